"""Was a list read to its end? Pure rules, in the order of docs/contributing/sync-rules.md."""

from dataclasses import dataclass

from rio_partner.models.progress import Guess, Head, Pass, Position
from rio_partner.models.stream import Stream
from rio_partner.rio.paging import advice
from rio_partner.rio.paging.guess import signs_of_more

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
    records = head.records - current.records_seen if stream.records_deletions or head.source_changed else 0
    return Missing(
        records,
        set_aside=head.set_aside - current.set_aside_seen if current.since is None else 0,
        displaced=records > 0 and current.position.rows >= head.held_when_whole,
    )


def why_not_whole(stream: Stream, end: Position, missing: Missing, current: Pass, head: Head) -> str | None:
    """Asked at the end of each reading. A reason fails the list."""
    guess, last_reading = end.guess or Guess(), current.lap >= MAX_READINGS
    if guess.stuck:
        return advice.not_advancing(stream)
    if signs := signs_of_more(end, missing=missing.records > 0, displaced=missing.displaced):
        return advice.may_go_on(stream, signs, guess.likely_paging)
    if missing and end.list_absent and not (head.usually_endless and end.rows):
        return advice.list_absent(stream)
    accepted = head.usually_endless or current.afresh or guess.link_name in stream.harmless
    if missing and guess.endless and not accepted:
        return advice.endless(stream, guess.link_name)
    if last_reading and end.shifted:
        return "RIO's list kept changing while it was read."
    if last_reading and end.falls_short:
        shortfall = f"RIO announced {end.total} records in `{end.total_name}` and sent {end.rows}."
        return shortfall + advice.falls_short(stream, end.total_name, guess.likely_paging)
    return None


def ends_as_never_before(end: Position, head: Head) -> bool:
    """A pass that starts afresh accepts such an end, but leaves what it missed for the next to confirm."""
    cut_after_one_page = end.guess and end.guess.after_refused and end.rows == head.after_page_size
    return bool(cut_after_one_page) or (end.open_ended and not head.usually_endless)


def needs_another_reading(current: Pass, missing: Missing) -> bool:
    end = current.position
    if current.lap >= MAX_READINGS:
        return False
    if end.shifted or end.falls_short:
        return True
    if missing:
        # Of two readings that differ in length, one may have ended early, which leaves the word of one.
        return end.rows != current.rows_last_lap or has_repeats(current)
    return current.lap == 1 and has_repeats(current)


def has_repeats(current: Pass) -> bool:
    """The total was reached only by meeting some records twice, perhaps in the place of others."""
    return current.rows_seen < (current.position.total or 0)
