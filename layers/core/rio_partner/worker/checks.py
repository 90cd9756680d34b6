"""Asks RIO about a customer who is not being synced, and decides which refusals count towards an erasure.

integrations/lifecycle.py says what follows from each answer.
"""

from collections.abc import Callable
from dataclasses import dataclass

from rio_partner.integrations import lifecycle
from rio_partner.integrations.model import Integration
from rio_partner.integrations.retention import Retention
from rio_partner.integrations.store import Integrations
from rio_partner.models.errors import AwsBusy, IntegrationRefused, TokenError
from rio_partner.runtime import logger
from rio_partner.tokens.client import Answer
from rio_partner.worker.access import Access
from rio_partner.worker.lease import IntegrationChange, no_change
from rio_partner.worker.syncing import CustomerSync

_CANDIDATES = 50
_MOST_ASKED = 3
_OTHER_CLIENT = "The refusal counts towards no erasure, as this client id never had the customer's token."
_NOBODY_SERVED = "The refusal counts towards no erasure, as RIO gave no other customer a token either."


@dataclass(frozen=True)
class BookingChecks:
    """The two tasks that ask RIO whether a booking stands."""

    integrations: Integrations
    retention: Retention
    access: Access
    sync: CustomerSync
    now: Callable[[], float]

    def check_termination(self, integration: Integration) -> IntegrationChange:
        """Ask RIO about a booking that a message has ended."""
        problem = None
        try:
            answer = self.access.ask_rio(integration.integration_id)
            if answer.refusal:
                problem = self.why_not_counted(answer, integration)
        except (TokenError, AwsBusy) as error:
            problem = str(error)
        logger.info("Asked RIO about a termination", problem=problem)

        def change(current: Integration) -> None:
            if not current.end_needs_proof:  # Booked again or settled meanwhile.
                return
            if problem:
                lifecycle.termination_not_checked(current, problem, self.now())
            elif answer.refusal:
                lifecycle.termination_confirmed(current, self.now(), self.retention.erase_at(current))
            else:
                lifecycle.termination_disputed(current, self.now())

        return change

    def check_booking(self, integration: Integration) -> IntegrationChange:
        """Ask RIO about a customer who is revoked or paused, and so has no syncs that would."""
        counts, objection = False, None
        try:
            answer = self.access.ask_rio(integration.integration_id)
            if answer.refusal and integration.status == "revoked":
                objection = self.why_not_counted(answer, integration)
                counts = objection is None
        except (TokenError, AwsBusy) as error:
            return self.sync.without_token(integration, error)

        if answer.refusal is None:
            self.access.client = answer.client
            self.access.account_id = answer.account_id
            integration = self.sync.activate()
            return self.sync.run(integration) if integration.is_syncing else no_change

        message = f"{answer.refusal} {objection}" if objection else answer.refusal
        note_refusal = self.sync.without_token(integration, IntegrationRefused(message))

        def change(current: Integration) -> None:
            lifecycle.token_seen(current, answer.last_token_at)
            if counts and current.status == "revoked":
                lifecycle.count_refusal(current, self.now(), self.retention.erase_at(current))
            if current.may_have_tokens:
                note_refusal(current)

        return change

    def why_not_counted(self, answer: Answer, refused: Integration) -> str | None:
        """Return why a refusal proves nothing, or None if it counts towards an erasure.

        A suspended application, or one with another client id, may be refused for customers who still pay.
        So the client id must have had this customer's token, and must get another customer's now.

        Where a message has ended the booking, the refusal only confirms that. It then counts as well if the
        customer's client id is not known, or if there is no other customer to ask about.
        """
        was_terminated = refused.status != "revoked"
        if not answer.is_own_client and (refused.clients or not was_terminated):
            return _OTHER_CLIENT
        others = self._lately_served(refused)
        for other in sorted(others, key=lambda each: each.last_error is not None)[:_MOST_ASKED]:
            try:
                witness = self.access.ask_rio(other.integration_id)
            except TokenError:
                continue
            if witness.refusal is None and witness.client == answer.client:
                return None
        if was_terminated and not others and not self._some("revoked", 1):
            return None
        return _NOBODY_SERVED

    def _lately_served(self, refused: Integration) -> list[Integration]:
        """Return some active customers or, if there are none, the others whose ending RIO disputes."""
        if active := self._some("active", _CANDIDATES):
            return active
        ended = self._some("terminated", _CANDIDATES)
        return [each for each in ended if each.disputed and each.integration_id != refused.integration_id]

    def _some(self, status: str, limit: int) -> list[Integration]:
        return self.integrations.page(status, None, None, limit)[0]
