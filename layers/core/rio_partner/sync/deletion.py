"""What may a complete sync delete? Pure rules, in the order of docs/contributing/sync-rules.md."""

from typing import Literal

from rio_partner.models.progress import Head, Pass
from rio_partner.models.record import Row
from rio_partner.models.stream import Stream
from rio_partner.sync.wholeness import has_repeats

Fate = Literal["keep", "delete", "doubt"]


def holds_back(current: Pass, head: Head, missed: int, missed_again: int) -> bool:
    """Whether the records that only this pass has missed must wait for the next.

    `missed_again` counts those that the whole pass before it missed too. They go in any case.
    """
    newly_missing = missed - missed_again
    # A new key or path explains why most of the list has gone.
    most_of_the_list = 2 * newly_missing > current.records_before - missed_again and not head.source_changed
    return newly_missing > 0 and (most_of_the_list or has_repeats(current) or current.end_in_doubt)


def fate_of(row: Row, current: Pass, head: Head, stream: Stream, *, missed_before: bool) -> Fate:
    """Of a row that no reading has met."""
    if row.aside:
        return "keep" if current.holds_back else "delete"
    if not stream.records_deletions and not head.source_changed:
        return "keep"
    return "doubt" if current.holds_back and not missed_before else "delete"
