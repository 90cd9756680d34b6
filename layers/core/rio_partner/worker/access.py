"""The worker's side of the token function: tokens for a sync, and RIO's answer about a booking."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from botocore.exceptions import BotoCoreError, ClientError

from rio_partner.aws.clients import is_transient
from rio_partner.clock import Clock
from rio_partner.integrations.model import Integration
from rio_partner.models.errors import AwsBusy, TokenUnavailable
from rio_partner.rio.bearer import Bearer, Token
from rio_partner.tokens.account import account_in
from rio_partner.tokens.client import Answer, TokenFunction

_MAX_TOKENS = 2000
_MIN_TIME_LEFT = 300


class TokenMemory:
    """Tokens that this worker has been given, which save it a call to the token function.

    It is asked only under the lease, which has just shown that the booking has not ended.
    """

    def __init__(self) -> None:
        self._tokens: dict[str, tuple[float | None, Token]] = {}

    def recall(self, integration: Integration, now: float) -> Token | None:
        """Return the token of this very booking, if it has some minutes left."""
        # Whether a booking is valid, or a failure is over, only the token function can tell.
        if integration.status != "active" or integration.last_error:
            return None
        booked_at, token = self._tokens.get(integration.integration_id, (None, None))
        if token and booked_at == integration.booked_at and token.expires_at > now + _MIN_TIME_LEFT:
            return token
        return None

    def keep(self, integration: Integration, token: Token) -> None:
        """Remember a token for later jobs."""
        if len(self._tokens) >= _MAX_TOKENS:
            self._tokens.clear()
        self._tokens[integration.integration_id] = (integration.booked_at, token)


class Access:
    """One job's calls to the token function."""

    def __init__(self, tokens: TokenFunction, memory: TokenMemory, correlation_id: str, clock: Clock) -> None:
        self._tokens = tokens
        self._memory = memory
        self._correlation_id = correlation_id
        self._clock = clock
        # Of the customer's latest token: the mark of the client id that got it, and its account.
        self.client = ""
        self.account_id: str | None = None

    def bearer(self, integration: Integration) -> Bearer:
        """Return what gives the customer's token to the requests of a sync."""
        recalled = self._memory.recall(integration, self._clock.now())
        if recalled:
            self._note(recalled)
        return Bearer(partial(self._fetch, integration), self._clock, recalled)

    def ask_rio(self, integration_id: str) -> Answer:
        """Ask RIO itself, past every cache, whether it serves a customer."""
        with _as_token_errors():
            return self._tokens.check(integration_id, self._correlation_id)

    def forget_token(self, integration_id: str) -> None:
        """Remove the cached token of a customer whose booking has ended."""
        self._tokens.forget(integration_id, self._correlation_id)

    def _fetch(self, integration: Integration, rejected: str | None) -> Token:
        with _as_token_errors():
            token = self._tokens.fetch(integration.integration_id, rejected, self._correlation_id)
        self._memory.keep(integration, token)
        self._note(token)
        return token

    def _note(self, token: Token) -> None:
        self.client = token.client
        self.account_id = account_in(token.access_token)


@contextmanager
def _as_token_errors() -> Iterator[None]:
    """Turn Lambda's own errors into AwsBusy or TokenUnavailable."""
    try:
        yield
    except (BotoCoreError, ClientError) as error:
        message = f"The token function could not be called ({type(error).__name__})."
        if is_transient(error):
            raise AwsBusy(message) from error
        raise TokenUnavailable(message) from error
