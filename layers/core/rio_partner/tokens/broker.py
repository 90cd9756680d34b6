"""Hands out tokens: from memory, else from the shared cache, else from RIO under a lease."""

from collections.abc import Iterator
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError

from rio_partner.aws.clients import is_passing
from rio_partner.aws.integrations import Integrations
from rio_partner.aws.token_slots import TokenSlots
from rio_partner.clock import Clock, Deadline
from rio_partner.models import errors
from rio_partner.models.ids import ID_ADVICE, parse_integration_id
from rio_partner.models.integration import Integration
from rio_partner.models.recent import Recent
from rio_partner.models.token import Cached, Token, TokenSlot, fingerprint
from rio_partner.telemetry import count, log_as, logger
from rio_partner.tokens.issuer import Issuer
from rio_partner.tokens.vault import Vault

LEASE_SECONDS = 8
_MAX_WAIT = 20
_MAX_REFRESH_MARGIN = 300
_MAX_REMEMBERED = 5000


class Broker:
    def __init__(
        self, integrations: Integrations, slots: TokenSlots, vault: Vault, issuer: Issuer, clock: Clock
    ) -> None:
        self._integrations = integrations
        self._slots = slots
        self._vault = vault
        self._issuer = issuer
        self._clock = clock
        self._memory: Recent[tuple[Cached, Token]] = Recent(_MAX_REMEMBERED)

    def answer(self, event: Any, request_id: str) -> dict[str, str]:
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
                self._check(integration_id)
                return {}
            reply = self._token(integration_id, fingerprint(rejected) if rejected else None).to_reply()
            return reply | ({"clients": self._issuer.proven.marks} if for_worker else {})
        except (BotoCoreError, ClientError) as error:
            # The worker must tell AWS from RIO. To other callers, both are the one documented error.
            if for_worker and is_passing(error):
                return {"busy": type(error).__name__}
            raise errors.TokenUnavailable(
                f"A call to AWS failed ({type(error).__name__}). Try again."
            ) from error

    def _token(self, integration_id: str, rejected: str | None) -> Token:
        integration = self._booked(integration_id)
        booked_at = integration.booked_at or 0

        def is_fresh(cached: Cached) -> bool:
            in_date = self._clock.now() < cached.refresh_at
            return in_date and cached.booked_at == booked_at and cached.fingerprint != rejected

        # After a rejection, the token in memory may be an even older one than the rejected.
        remembered = self._memory.pop(integration_id, None)
        if remembered and not rejected and is_fresh(remembered[0]):
            return self._remember(integration_id, *remembered)

        refreshes_before = None
        for slot, revision in self._watch(integration_id):
            if refreshes_before is None:
                refreshes_before = slot.refreshes
            # Whoever waited for a refresh takes its outcome, even a failure or the same token again.
            awaited = slot.refreshes > refreshes_before
            cached = slot.cached
            usable = cached is not None and (is_fresh(cached) or (awaited and not slot.failure))
            if cached and usable and (token := self._vault.read(slot)):
                return self._remember(integration_id, cached, token)
            if slot.failure and (awaited or self._clock.now() < slot.retry_at):
                return self._make_do(slot, booked_at, rejected)
            if lease := self._take_lease(integration_id, slot, revision):
                return self._refresh(integration, slot, lease) or self._make_do(slot, booked_at, rejected)
        raise errors.TokenUnavailable("Other callers kept this token's refresh busy. Try again.")

    def _check(self, integration_id: str) -> None:
        """Raise unless RIO still serves a customer who has ended here. The token goes nowhere."""
        integration = self._integrations.get(integration_id)
        if not integration.end_needs_proof:
            raise errors.BadTokenRequest("This integration has no termination to check.")
        slot = TokenSlot(lease_until=self._clock.now() + LEASE_SECONDS)
        if not self._ask_rio(integration, slot):
            raise _failure(slot)

    def _booked(self, integration_id: str) -> Integration:
        """Read on every call, so that no cache can outlive a termination."""
        integration = self._integrations.get(integration_id)
        if integration.status == "none":
            raise errors.UnknownIntegration("This id is not booked here. Book it with `rio-partner add`.")
        if not integration.may_have_tokens:
            self._memory.pop(integration_id, None)
            raise errors.IntegrationEnded(f"This integration is {integration.status}, so it gets no tokens.")
        return integration

    def _watch(self, integration_id: str) -> Iterator[tuple[TokenSlot, str | None]]:
        give_up_at = self._clock.now() + _MAX_WAIT
        while self._clock.now() < give_up_at:
            yield self._slots.get(integration_id)
            self._clock.sleep(self._clock.jitter(0.15))

    def _take_lease(self, integration_id: str, slot: TokenSlot, revision: str | None) -> str | None:
        if slot.lease_until > self._clock.now():
            return None
        slot.lease_until = self._clock.now() + LEASE_SECONDS
        self._vault.name_secret(integration_id, slot)
        return self._slots.replace(integration_id, slot, revision)

    def _refresh(self, integration: Integration, slot: TokenSlot, lease: str) -> Token | None:
        """Ask RIO, and leave the outcome in `slot` for those who wait."""
        integration_id, token = integration.integration_id, self._ask_rio(integration, slot)
        if token:
            margin = min(_MAX_REFRESH_MARGIN, (token.expires_at - self._clock.now()) / 5)
            cached = Cached(
                booked_at=integration.booked_at or 0,
                fingerprint=fingerprint(token.access_token),
                refresh_at=token.expires_at - max(margin, 0),
            )
            self._remember(integration_id, cached, token)
            self._vault.write(slot, cached, token)
        slot.lease_until = 0
        slot.refreshes += 1
        try:
            self._slots.replace(integration_id, slot, lease)
        except (BotoCoreError, ClientError):
            logger.exception("The token could not be cached")
        try:
            self._booked(integration_id)
        except errors.IntegrationEnded:
            self._remove(integration_id, slot)  # It ended while RIO was being asked.
            raise
        return token

    def _ask_rio(self, integration: Integration, slot: TokenSlot) -> Token | None:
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
            self._vault.clear(slot)
        return None

    def _make_do(self, slot: TokenSlot, booked_at: float, rejected: str | None) -> Token:
        """After a failed refresh, the old token still serves until it expires."""
        cached = slot.cached
        if cached and cached.booked_at == booked_at and cached.fingerprint != rejected:
            token = self._vault.read(slot)
            if token and token.expires_at > self._clock.now() + 5:
                return token
        raise _failure(slot)

    def _remember(self, integration_id: str, cached: Cached, token: Token) -> Token:
        self._memory[integration_id] = (cached, token)
        return token

    def _forget(self, integration_id: str) -> None:
        integration = self._integrations.get(integration_id)
        if integration.may_have_tokens and not integration.erasing:
            return None
        self._memory.pop(integration_id, None)
        for slot, _ in self._watch(integration_id):
            if slot.lease_until <= self._clock.now():
                return self._remove(integration_id, slot)
        raise errors.TokenUnavailable("A refresh is still under way. Try again.")

    def _remove(self, integration_id: str, slot: TokenSlot) -> None:
        if slot.secret_name:
            self._vault.store.delete(slot.secret_name)
        self._slots.delete(integration_id)


def _failure(slot: TokenSlot) -> errors.TokenError:
    return errors.TokenError.named(*slot.failure or ("", "RIO issued no token."))
