"""One vehicle's fixes as a day's legs: driving, stops, gaps and jumps. Pure rules."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby, pairwise, takewhile
from typing import Literal

from rio_partner_cli.export.places import RECEIVER_ERROR_KM, Fix, Step, km_between, step_between

SHORTEST_STOP = timedelta(minutes=5)
_STOP_KM = 0.2
# A parked receiver wanders, and a truck is shunted around a yard.
_SHORTEST_DRIVE_KM = 0.5
# So much makes a run believable by itself, even after a jump.
_BELIEVABLE_FIXES, _BELIEVABLE_TIME = 5, timedelta(minutes=10)
_RUNS_LOOKED_BACK = 20
_MOST_STRAY_FIXES = 3  # In a row.
_LONE_STRAY_KM = 3
# A vehicle that is under way averages at least the one, and none leaves a standstill at the other.
_SLOWEST_KMH, _FASTEST_START_KMH = 15, 100

Kind = Step | Literal["stop"]
Run = list[Fix]


@dataclass(frozen=True)
class Leg:
    """A part of the day that is of one kind. It begins with the fix that ends the leg before."""

    kind: Kind
    fixes: Sequence[Fix]

    @property
    def duration(self) -> timedelta:
        return self.fixes[-1].time - self.fixes[0].time

    @property
    def km(self) -> float:
        return sum(km_between(*pair) for pair in pairwise(self.fixes))


def believable(fixes: Sequence[Fix]) -> list[Fix]:
    """Leave out the fixes where the receiver was wrong. `fixes` are in order of time."""
    runs = _runs(_without_frozen(_without_strays(fixes)))
    journey = _longest_journey(runs)
    kept = [run for index, run in enumerate(runs) if index in journey or _stands_alone(runs, index)]
    return [fix for run in kept for fix in run]


def legs_of(fixes: Sequence[Fix]) -> list[Leg]:
    kinds: list[Kind] = [step_between(*pair) for pair in pairwise(fixes)]
    # A parked truck may report seldom or not at all, so a silence that ends where it began is a stop too.
    for first, last in _places(fixes):
        if fixes[last].time - fixes[first].time >= SHORTEST_STOP:
            kinds[first:last] = ["stop"] * (last - first)
    legs = _joined(Leg(kind, pair) for kind, pair in zip(kinds, pairwise(fixes), strict=True))
    return _joined(Leg("stop", leg.fixes) if _goes_nowhere(leg) else leg for leg in legs)


def _without_strays(fixes: Sequence[Fix]) -> list[Fix]:
    kept, index = [], 0
    while index < len(fixes):
        kept.append(fixes[index])
        index += 1 + _count_strays_after(fixes, index)
    return kept


def _count_strays_after(fixes: Sequence[Fix], index: int) -> int:
    """Count the next fixes if they leave a standing vehicle and return, too soon or too near to be true."""
    place, following = fixes[index], fixes[index + 1 : index + _MOST_STRAY_FIXES + 3]
    away = list(takewhile(lambda fix: not _is_at(place, fix), following))
    if not 0 < len(away) <= _MOST_STRAY_FIXES or len(away) == len(following):
        return 0
    back, *later = following[len(away) :]
    stands = any(_is_at(place, fix) for fix in [*fixes[max(0, index - 1) : index], *later[:1]])
    km = max(km_between(place, fix) for fix in away)
    is_near = km <= (_LONE_STRAY_KM if len(away) == 1 else RECEIVER_ERROR_KM)
    is_no_drive = is_near or back.time - place.time <= SHORTEST_STOP
    return len(away) if stands and is_no_drive and km >= _SHORTEST_DRIVE_KM else 0


def _without_frozen(fixes: Sequence[Fix]) -> list[Fix]:
    """Leave out the fixes that repeat the last known position, as in a tunnel."""
    frozen: set[int] = set()
    for first, last in _places(fixes):
        if _was_under_way(fixes[first], fixes[last], fixes[last + 1 : last + _MOST_STRAY_FIXES + 2]):
            frozen.update(range(first + 1, last + 1))
    return [fix for index, fix in enumerate(fixes) if index not in frozen]


def _was_under_way(first: Fix, last: Fix, following: Sequence[Fix]) -> bool:
    """Tell whether a vehicle that seemed to stand until `last` turns up where only driving takes it."""
    if not following or any(_is_at(first, fix) for fix in following):
        return False
    landing = following[0]
    km = km_between(last, landing)
    since_last, since_first = ((landing.time - fix.time) / timedelta(hours=1) for fix in (last, first))
    is_too_sudden = km > _SHORTEST_DRIVE_KM + _FASTEST_START_KMH * since_last
    return is_too_sudden and km >= _SLOWEST_KMH * since_first and step_between(first, landing) != "jump"


def _runs(fixes: Sequence[Fix]) -> list[Run]:
    """Cut the fixes at each gap and jump."""
    runs = [[fix] for fix in fixes[:1]]
    for earlier, later in pairwise(fixes):
        if step_between(earlier, later) != "driving":
            runs.append([])
        runs[-1].append(later)
    return runs


def _longest_journey(runs: list[Run]) -> set[int]:
    """Return the indexes of the runs with the most fixes that one vehicle can have driven in turn."""
    best: list[tuple[int, int]] = []  # For a journey that ends with this run: its fixes, and the run before.
    for index, run in enumerate(runs):
        nearby = range(max(0, index - _RUNS_LOOKED_BACK), index)
        fixes, before = max(((best[n][0], n) for n in nearby if _leads_to(runs[n], run)), default=(0, -1))
        best.append((fixes + len(run), before))
    journey, index = set(), max(range(len(runs)), key=lambda n: best[n][0], default=-1)
    while index >= 0:
        journey.add(index)
        index = best[index][1]
    return journey


def _stands_alone(runs: list[Run], index: int) -> bool:
    """Tell whether a run is believable by itself. One that jumps off the route and back is not."""
    run = runs[index]
    if len(run) < _BELIEVABLE_FIXES or run[-1].time - run[0].time < _BELIEVABLE_TIME:
        return False
    if not 0 < index < len(runs) - 1:
        return True
    before, after = runs[index - 1], runs[index + 1]
    return _leads_to(before, run) or _leads_to(run, after) or not _leads_to(before, after)


def _leads_to(earlier: Run, later: Run) -> bool:
    return step_between(earlier[-1], later[0]) != "jump"


def _places(fixes: Sequence[Fix]) -> Iterator[tuple[int, int]]:
    """Yield the first and the last index of each row of fixes that lie at one place."""
    first = 0
    for index in range(1, len(fixes) + 1):
        if index == len(fixes) or not _is_at(fixes[first], fixes[index]):
            yield first, index - 1
            first = index


def _is_at(place: Fix, fix: Fix) -> bool:
    return km_between(place, fix) <= _STOP_KM


def _goes_nowhere(leg: Leg) -> bool:
    """Tell whether a leg stays in one place. A single step or a round trip may be the receiver's error."""
    is_doubtful = len(leg.fixes) == 2 or _is_at(leg.fixes[0], leg.fixes[-1])
    limit = RECEIVER_ERROR_KM if is_doubtful else _SHORTEST_DRIVE_KM
    return all(km_between(leg.fixes[0], fix) < limit for fix in leg.fixes)


def _joined(legs: Iterable[Leg]) -> list[Leg]:
    joined = []
    for kind, (first, *others) in groupby(legs, lambda leg: leg.kind):
        further = [fix for leg in others for fix in leg.fixes[1:]]
        joined.append(Leg(kind, [*first.fixes, *further]))
    return joined
