"""Keeps an API that hangs from taking the workers' time. Each instance of the function learns it anew."""

from rio_partner.models.integration import StreamStatus
from rio_partner.sync.outcome import Outcome

# Each second that is lost buys this many in which none is, so a hanging API gets a ninth of a worker.
_REST_FACTOR = 8
_LONGEST_LOSS = 60
_CUSTOMERS_IN_AN_OUTAGE = 3


class Breaker:
    """For one stream. Customers for whom it has hung are left out first, and all only if it hangs for all."""

    def __init__(self) -> None:
        self._in_a_row = 0  # Customers for whom it began to hang, since it last answered anybody.
        self._rests_until = self._closed_until = self._closed_to_requests_until = 0.0

    def bars(self, status: StreamStatus, now: float) -> bool:
        if status.asked > status.served:  # By hand, perhaps to see whether it is over.
            return now < self._closed_to_requests_until
        return now < (self._rests_until if status.hung else self._closed_until)

    def is_wary(self, status: StreamStatus) -> bool:
        return status.hung or self._in_a_row > 0

    def note(self, status: StreamStatus, outcome: Outcome, now: float) -> None:
        if not outcome.hung:
            if outcome.advanced or outcome.whole_pass:
                self._in_a_row = self._closed_until = self._closed_to_requests_until = 0
            return
        self._rests_until = now + _REST_FACTOR * min(outcome.seconds_lost, _LONGEST_LOSS)
        self._in_a_row += not status.hung
        if self._in_a_row >= _CUSTOMERS_IN_AN_OUTAGE:
            if not status.hung:
                self._closed_until = self._rests_until
            if status.asked > status.served:
                self._closed_to_requests_until = self._rests_until
