"""What may a whole pass delete? Pure rules, in the order of docs/sync.md, "What is deleted"."""

from typing import Literal

from rio_partner.models.progress import Pass
from rio_partner.models.record import Row
from rio_partner.rio.streams import Stream
from rio_partner.sync.wholeness import Missing, has_repeats

Fate = Literal["keep", "delete", "doubt"]


def holds_back(current: Pass, missing: Missing, missed_again: int) -> bool:
    """Whether the records that only this pass has missed must wait for the next.

    `missed_again` counts those that the whole pass before it missed too. They go in any case.
    """
    newly_missing = missing.records - missed_again
    most_of_the_list = 2 * newly_missing > current.records_before - missed_again
    return newly_missing > 0 and (most_of_the_list or has_repeats(current))


def fate_of(row: Row, current: Pass, stream: Stream, *, met: bool, missed_before: bool) -> Fate:
    if met or row.deleted or not current.whole:
        return "keep"
    if row.aside:
        return "keep" if current.holds_back else "delete"
    if not stream.records_deletions:
        return "keep"
    return "doubt" if current.holds_back and not missed_before else "delete"
