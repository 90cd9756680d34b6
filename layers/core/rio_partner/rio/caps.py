"""Finds out whether RIO has capped a reply without saying so. Pure rules.

A cap may begin at any time and have any length. But a reply cannot be capped if RIO has just sent a longer
one. So only the longest replies of each job are in doubt, and parts of their periods are asked for again.
"""

from rio_partner.clock import seconds_of
from rio_partner.models.coverage import Period
from rio_partner.models.progress import Learned
from rio_partner.models.record import Entry

# Shorter replies have the same length all the time, and no API thins a period out to so few entries.
SHORT_REPLY = 10
_CHECKS_OF_A_LENGTH = 3
_CHECKS_REMEMBERED = 30


class CapSearch:
    """One for all parents and threads of a job."""

    def __init__(self, learned: Learned) -> None:
        self._learned = learned
        self._longest = 1

    def parts_to_check(self, period: Period, entries: list[Entry]) -> list[Period]:
        """Return the parts of the period in which a cap would have left entries out of this reply."""
        length, checked = len(entries), self._learned.checked_lengths
        if length < self._longest:
            return []
        self._longest = length
        times, checks = times_of(entries), checked.count(length)
        if not times or (length == 1 and checks):  # A parked fleet has single entries all night.
            return []
        # Entries at a steady rate give the same length again and again.
        if checks >= _CHECKS_OF_A_LENGTH and _reaches_both_ends(period, times):
            return []
        if checks < _CHECKS_OF_A_LENGTH:
            self._learned.checked_lengths = [*checked, length][-_CHECKS_REMEMBERED:]

        in_order = sorted(times)
        is_telling = 0 < checks < _CHECKS_OF_A_LENGTH or length > max(checked, default=0)
        may_be_thinned = is_telling and length >= SHORT_REPLY and not self._learned.cap
        if in_order in (times, times[::-1]) and not may_be_thinned:
            # A cap takes an end off a sorted reply, and asking for the ends fetches no entry twice.
            return _around(period, seconds_of(in_order[0]), seconds_of(in_order[-1]))
        median = seconds_of(in_order[len(times) // 2])
        return _around(period, median, median)


def times_of(entries: list[Entry]) -> list[str]:
    return [entry.time for entry in entries if entry.time]


def _reaches_both_ends(period: Period, times: list[str]) -> bool:
    start, end = period
    room = max(seconds_of(min(times)) - start, end - seconds_of(max(times)))
    return room <= 1.5 * (end - start) / (len(times) + 1)


def _around(period: Period, first: int, last: int) -> list[Period]:
    """Return what is left of a period without these seconds. A request begins a second before its period."""
    start, end = period
    if last < start - 1 or first > end:  # A wrong clock says nothing about where the entries lie.
        first = last = (start + end) // 2
    return [part for part in ((start, first - 1), (last + 2, end)) if part[0] < part[1]]
