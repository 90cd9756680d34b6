"""Keeps a client's calls well under the API's throttle, which RIO's webhook shares."""

import threading

from rio_partner.clock import Clock

# Calls a second. The template's ThrottlingRateLimit is 200.
FASTEST = 80
SLOWEST = 4
_REGAINED_EACH_SECOND = 5


class Pace:
    """Shared by all threads. Each refusal halves the rate, and time brings it back."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._last_turn = self._slowed_at = 0.0
        self._slowed_to: float = FASTEST

    def wait_for_turn(self) -> None:
        with self._lock:  # Held while sleeping, so that a slowdown also reaches those who wait.
            gap = 1 / self._rate()
            self._clock.sleep(min(gap, max(0, self._last_turn + gap - self._clock.now())))
            self._last_turn = self._clock.now()

    def slow_down(self) -> None:
        with self._lock:
            self._slowed_to, self._slowed_at = max(SLOWEST, self._rate() / 2), self._clock.now()

    def _rate(self) -> float:
        regained = _REGAINED_EACH_SECOND * max(0, self._clock.now() - self._slowed_at)
        return min(FASTEST, self._slowed_to + regained)
