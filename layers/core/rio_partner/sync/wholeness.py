"""Is this pass whole? Pure rules, in the order of docs/sync.md, "When a pass is whole"."""

from dataclasses import dataclass

from rio_partner.models.progress import Head, Pass, Position
from rio_partner.rio.paging import is_round, not_advancing
from rio_partner.rio.signs import listed
from rio_partner.rio.streams import Stream

MAX_READINGS = 3


@dataclass(frozen=True)
class Missing:
    """What is stored, and no reading of this pass has met."""

    records: int = 0
    set_aside: int = 0
    displaced: bool = False  # Records are missing, yet the list is no shorter than when it was last whole.

    def __bool__(self) -> bool:
        return self.records > 0 or self.set_aside > 0


def missing_from(current: Pass, head: Head, stream: Stream) -> Missing:
    """Every row that was met is stored, so the rest of the count is what has gone."""
    records = head.records - current.records_seen if stream.records_deletions else 0
    return Missing(
        records,
        set_aside=head.set_aside - current.set_aside_seen if current.since is None else 0,
        displaced=records > 0 and current.position.rows >= head.held_when_whole,
    )


def why_not_whole(current: Pass, missing: Missing, stream: Stream) -> str | None:
    """Asked at the end of each reading. A reason fails the pass."""
    end = current.position
    if end.stuck:
        return str(not_advancing(end))
    if signs := signs_of_more(end, missing):
        return (
            f"RIO's list may go on: its last page has {listed(signs)}, which cannot be followed. "
            "Nothing was deleted. Run `rio-partner doctor`."
        )
    if end.endless and missing and not end.usually_endless and end.link_name not in stream.harmless:
        return (
            f"Records are missing, and `{end.link_name}` leads on through empty pages. Nothing was deleted."
        )
    if current.set_aside_seen and not current.records_seen and current.since is None:
        return f"None of RIO's records has the key {stream.key!r}. All were set aside."
    if current.lap >= MAX_READINGS and end.shifted:
        return "RIO's list kept changing while it was read."
    if current.lap >= MAX_READINGS and falls_short(end):
        return f"RIO announced {end.total} records in `{end.total_name}` and sent {end.rows}."
    return None


def needs_another_reading(current: Pass, missing: Missing) -> bool:
    end = current.position
    if current.lap >= MAX_READINGS:
        return False
    if end.shifted or falls_short(end):
        return True
    if missing:
        # Of two readings that differ in length, one may have ended early, which leaves the word of one.
        return end.rows != current.rows_last_lap or has_repeats(current)
    return current.lap == 1 and has_repeats(current)


def signs_of_more(end: Position, missing: Missing) -> list[str]:
    """The weaker a sign, the more else must point the same way."""
    signs = list(end.more)
    if not falls_short(end):  # Which explains more than these can.
        if missing.records > 0 or is_round(end.latest_page):
            signs += end.loose_ends
        if end.latest_page == end.longest_page and (missing.displaced or is_round(end.latest_page)):
            signs += end.unexplained
    return signs


def falls_short(end: Position) -> bool:
    return end.rows < (end.total or 0)


def has_repeats(current: Pass) -> bool:
    """The total was reached only by meeting some records twice, perhaps in the place of others."""
    return current.rows_seen < (current.position.total or 0)
