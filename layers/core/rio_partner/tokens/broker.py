"""Hands out tokens: from memory, else from the shared cache, else from RIO under a lease."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError

from rio_partner.aws.clients import is_transient
from rio_partner.clock import Clock, Deadline
from rio_partner.integrations.model import Integration
from rio_partner.integrations.store import Integrations
from rio_partner.models import errors
from rio_partner.rio.bearer import Token
from rio_partner.runtime import count, log_as, logger
from rio_partner.text.ids import ID_ADVICE, parse_integration_id
from rio_partner.tokens.account import account_in
from rio_partner.tokens.cache import Cached, TokenSlot, TokenSlots, TokenStore, fingerprint
from rio_partner.tokens.client import Answer
from rio_partner.tokens.issuer import Issuer
from rio_partner.tokens.proven_clients import short_fingerprint

LEASE_SECONDS = 8
_MAX_WAIT = 20
_MAX_REFRESH_MARGIN = 300
_MAX_REMEMBERED = 5000
_AWS_FAULTS = (BotoCoreError, ClientError, errors.AwsBusy)


class Broker:
    """Answers the token function's events. A lease lets one caller at a time refresh a customer's token."""

    def __init__(
        self, integrations: Integrations, slots: TokenSlots, store: TokenStore, issuer: Issuer, clock: Clock
    ) -> None:
        self._integrations = integrations
        self._slots = slots
        self._store = store
        self._issuer = issuer
        self._clock = clock
        self._memory: dict[str, tuple[Cached, Token]] = {}

    def answer(self, event: Any, request_id: str) -> dict[str, Any]:
        """Return the reply to an event: a token, or the outcome of the action `forget` or `check`."""
        fields = event if isinstance(event, dict) else {}
        integration_id = parse_integration_id(fields.get("integration_id"))
        rejected = fields.get("rejected_token")
        if integration_id is None or not isinstance(rejected, str | None):
            raise errors.BadTokenRequest(
                f'Send {{"integration_id": "..."}}, with "rejected_token" as text after a 401. {ID_ADVICE}'
            )
        log_as(str(fields.get("correlation_id") or request_id)[:100], integration_id)
        for_worker = fields.get("caller") == "worker"
        try:
            if fields.get("action") == "forget":
                self._forget(integration_id)
                return {}
            if fields.get("action") == "check":
                return asdict(self._check(integration_id))
            rejected_fingerprint = fingerprint(rejected) if rejected else None
            reply = self._token(integration_id, rejected_fingerprint).to_reply()
            if not for_worker:
                del reply["client"]
            return reply
        except _AWS_FAULTS as error:
            # The worker must tell AWS from RIO. To other callers, both are the one documented error.
            if for_worker and is_transient(error):
                return {"busy": type(error).__name__}
            raise errors.TokenUnavailable(
                f"A call to AWS failed ({type(error).__name__}). Try again."
            ) from error

    def _token(self, integration_id: str, rejected: str | None) -> Token:
        """Return a token. `rejected` is the fingerprint of one that the caller got a 401 for."""
        integration = self._booked(integration_id)
        booked_at = integration.booked_at or 0

        def fits(cached: Cached) -> bool:
            return cached.booked_at == booked_at and cached.fingerprint != rejected

        def is_fresh(cached: Cached) -> bool:
            return fits(cached) and self._clock.now() < cached.refresh_at

        def still_valid(slot: TokenSlot) -> Token | None:
            """Return a token that has not expired, even if it is due for a refresh."""
            cached, token = self._memory.get(integration_id, (None, None))
            if cached and fits(cached) and self._is_valid(token):
                return token
            token = self._store.read(slot) if slot.cached and fits(slot.cached) else None
            return token if self._is_valid(token) else None

        if rejected:  # The token in memory may be an even older one than the rejected.
            self._memory.pop(integration_id, None)
        remembered = self._memory.get(integration_id)
        if remembered and is_fresh(remembered[0]):
            return self._remember(integration_id, *remembered)

        slot = TokenSlot()
        refreshes_before = None
        try:
            for slot, revision in self._watch(integration_id):
                if refreshes_before is None:
                    refreshes_before = slot.refreshes
                # Whoever waited for a refresh takes its outcome, even a failure or the same token again.
                awaited = slot.refreshes > refreshes_before
                just_refreshed = awaited and not slot.failure
                if slot.cached and (is_fresh(slot.cached) or just_refreshed):
                    token = self._store.read(slot)
                    if token:
                        return self._remember(integration_id, slot.cached, token)
                if slot.failure and (awaited or self._clock.now() < slot.retry_at):
                    raise _failure(slot)
                if lease := self._take_lease(integration_id, slot, revision):
                    return self._refresh(integration, slot, lease)
                if token := still_valid(slot):  # Another caller is refreshing it.
                    return token
            raise errors.TokenUnavailable("Other callers kept this token's refresh busy. Try again.")
        except (errors.IntegrationRefused, errors.IntegrationEnded):
            self._memory.pop(integration_id, None)
            raise
        except (errors.TokenError, *_AWS_FAULTS):
            if token := still_valid(slot):
                return token
            raise

    def _is_valid(self, token: Token | None) -> bool:
        return token is not None and token.expires_at > self._clock.now() + 5

    def _check(self, integration_id: str) -> Answer:
        """Ask RIO whether it serves this customer, and leave the cache as it is."""
        integration = self._integrations.get(integration_id)
        if not integration.may_have_tokens and not integration.end_needs_proof:
            raise errors.BadTokenRequest("This integration has no booking or termination to check.")
        trial = TokenSlot(lease_until=self._clock.now() + LEASE_SECONDS)
        refusal = None
        token = self._ask_rio(integration, trial)
        if token is None:
            failure = _failure(trial)
            if not isinstance(failure, errors.IntegrationRefused):
                raise failure
            refusal = failure.message
        client_id = self._issuer.client_id
        return Answer(
            short_fingerprint(client_id),
            refusal,
            is_own_client=self._issuer.proven.has_served(client_id, integration),
            last_token_at=self._slots.get(integration_id)[0].issued_at,
            account_id=account_in(token.access_token) if token else None,
        )

    def _booked(self, integration_id: str) -> Integration:
        """Return the integration if it may have tokens. It is read anew, so no cache outlives its end."""
        integration = self._integrations.get(integration_id)
        if integration.status == "none":
            raise errors.UnknownIntegration("This id is not booked here. Book it with `rio-partner add`.")
        if not integration.may_have_tokens:
            self._memory.pop(integration_id, None)
            raise errors.IntegrationEnded(f"This integration is {integration.status}, so it gets no tokens.")
        return integration

    def _watch(self, integration_id: str) -> Iterator[tuple[TokenSlot, str | None]]:
        """Yield the slot and its revision again and again, until the time for waiting is up."""
        give_up_at = self._clock.now() + _MAX_WAIT
        while self._clock.now() < give_up_at:
            yield self._slots.get(integration_id)
            self._clock.sleep(self._clock.jitter(0.15))

    def _take_lease(self, integration_id: str, slot: TokenSlot, revision: str | None) -> str | None:
        """Return the slot's new revision, or None if another caller has the lease or was quicker."""
        if slot.lease_until > self._clock.now():
            return None
        slot.lease_until = self._clock.now() + LEASE_SECONDS
        self._store.name_secret(integration_id, slot)
        return self._slots.replace(integration_id, slot, revision)

    def _refresh(self, integration: Integration, slot: TokenSlot, lease: str) -> Token:
        """Ask RIO, and leave the outcome in `slot` for those who wait. The lease is always given back."""
        integration_id = integration.integration_id
        try:
            if token := self._ask_rio(integration, slot):
                self._cache(integration, slot, token)
            slot.refreshes += 1
        finally:
            slot.lease_until = 0
            try:
                self._slots.replace(integration_id, slot, lease)
            except _AWS_FAULTS:
                logger.exception("The token could not be cached")
        try:
            self._booked(integration_id)
        except errors.IntegrationEnded:
            self._remove(integration_id, slot)  # It ended while RIO was being asked.
            raise
        if token is None:
            raise _failure(slot)
        return token

    def _cache(self, integration: Integration, slot: TokenSlot, token: Token) -> None:
        now = self._clock.now()
        margin = min(_MAX_REFRESH_MARGIN, (token.expires_at - now) / 5)
        cached = Cached(
            booked_at=integration.booked_at or 0,
            fingerprint=fingerprint(token.access_token),
            refresh_at=token.expires_at - max(margin, 0),
        )
        slot.issued_at = int(now)
        self._remember(integration.integration_id, cached, token)
        self._store.write(slot, cached, token)

    def _ask_rio(self, integration: Integration, slot: TokenSlot) -> Token | None:
        """Return a new token, or note in `slot` why there is none."""
        deadline = Deadline(self._clock, stop_at=slot.lease_until - 3, end_at=slot.lease_until - 1)
        failure: errors.TokenError
        slot.retry_at = 0
        try:
            token = self._issuer.issue(integration, deadline, failing=slot.failure is not None)
        except errors.TokenError as error:
            failure = error
        except (errors.RioError, errors.OutOfTime) as error:
            failure = errors.TokenUnavailable(str(error) or "RIO's token endpoint did not answer in time.")
            if isinstance(error, errors.RioUnavailable):
                slot.retry_at = error.retry_at or 0
        else:
            slot.failure = None
            logger.info("RIO issued a token")
            return token
        slot.failure = (type(failure).__name__, failure.message)
        logger.warning("RIO issued no token", why=str(failure))
        if isinstance(failure, errors.CredentialsMissing | errors.CredentialsRefused):
            count("CredentialsRefused")
        if isinstance(failure, errors.IntegrationRefused):
            self._store.clear(slot)
        return None

    def _remember(self, integration_id: str, cached: Cached, token: Token) -> Token:
        if len(self._memory) >= _MAX_REMEMBERED:
            self._memory.clear()  # The store still has them all.
        self._memory[integration_id] = (cached, token)
        return token

    def _forget(self, integration_id: str) -> None:
        integration = self._integrations.get(integration_id)
        if integration.may_have_tokens and not integration.erasing:
            return
        self._memory.pop(integration_id, None)
        for slot, _ in self._watch(integration_id):
            if slot.lease_until <= self._clock.now():
                self._remove(integration_id, slot)
                return
        raise errors.TokenUnavailable("A refresh is still under way. Try again.")

    def _remove(self, integration_id: str, slot: TokenSlot) -> None:
        if slot.secret_name:
            self._store.secrets.delete(slot.secret_name)
        self._slots.delete(integration_id)


def _failure(slot: TokenSlot) -> errors.TokenError:
    if slot.failure is None:
        return errors.TokenUnavailable("RIO issued no token.")
    return errors.TokenError.named(*slot.failure)
