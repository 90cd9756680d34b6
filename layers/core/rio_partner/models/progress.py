"""How far the sync of one customer's stream has got."""

from pydantic import BaseModel

# What a pass has met is saved as a run of marks: one byte for the kind, and a 16-byte digest.
MARK_BYTES = 17


class Position(BaseModel):
    """Which page of a reading to ask for next, and what the pages before it have shown."""

    link: str | None = None
    link_name: str = ""  # Of the member or header that gave the link.
    after: str | None = None
    offset: int = 0
    ended: bool = False

    pages: int = 0
    rows: int = 0
    longest_page: int = 0
    latest_page: int = 0  # Its length.
    empty_pages: int = 0
    first_id: str | None = None
    last_id: str | None = None
    shifted: bool = False  # The list moved under an offset, so a record may have been skipped.
    total: int | None = None
    total_name: str = "total_count"

    # The members and headers of the latest page, by name.
    more: list[str] = []  # These suggest more.
    promises: list[str] = []  # Those among them that say so outright.
    loose_ends: list[str] = []  # A limit that the page reached, or a promise that an empty page left open.
    unexplained: list[str] = []
    end_stated: bool = False
    # Those of the first page. Where that led on to others, they were not what led there.
    familiar: list[str] = []

    after_refused: bool = False  # Or ignored. So nothing shows how this list is paged.
    stuck: bool = False  # `after` led to a new page, and then to the same one again.
    endless: bool = False  # Empty pages linked on for ever, or to nothing.

    # What this reading or an earlier one has shown of the list's ways.
    after_works: bool = False
    usually_endless: bool = False


class Pass(BaseModel):
    """One sync of a list: up to three readings from start to end, over any number of invocations."""

    started_at: float
    serves: int
    records_before: int
    since: float | None = None  # The start of the time window, or None for the whole list.

    position: Position = Position()
    lap: int = 1  # The number of the reading.
    rows_last_lap: int | None = None
    records_seen: int = 0
    set_aside_seen: int = 0
    seen_chunks: int = 0

    whole: bool = False
    holds_back: bool = False  # Only what the pass before missed as well may be deleted.
    swept_to: str | None = None

    newest: float = 0
    failed_files: int = 0
    failed_since: float = 0
    file_error: str | None = None

    @property
    def rows_seen(self) -> int:
        return self.records_seen + self.set_aside_seen


class Head(BaseModel):
    """A stream's counters. It is written in the same transaction as the records that it counts."""

    seq: int = 0  # The number of the last change.
    settled: int = 0  # Changes up to here were written by a transaction that had already returned.
    writes: int = 0
    records: int = 0
    set_aside: int = 0
    deletions: int = 0
    litter: list[str] = []  # Digests of objects in the bucket to which no row refers.

    held_when_whole: int = 0  # `records` at the end of the last whole pass.
    unmet: int = 0  # Records that the last whole pass missed and spared.
    unmet_chunks: int = 0
    after_works: bool = False
    usually_endless: bool = False
    watermark: float = 0
    listed_whole_at: float = 0
    checkpoint: Pass | None = None
