"""What is stored about one customer's stream beside its records: the head, with the checkpoint in it."""

from typing import Any

from pydantic import Field

from rio_partner.records.model import Missing
from rio_partner.rio.paging.position import PagingMemory, Position
from rio_partner.stored import Stored

# What a sync has seen is saved as a run of marks: one byte for the kind, and a 16-byte digest.
MARK_BYTES = 17
_UNREAD_PARENTS_NAMED = 20


class ParentTally(Stored):
    """How far a sync has got through the parents, and how many of them it has read."""

    begun_to: str | None = None  # A parent's sort key.
    under_way: dict[str, Position] = {}
    read_again: bool = False  # Some of them, in the next listing.
    read: int = 0
    failed: int = 0
    forbidden: int = 0  # Those among the failed for which RIO answered 403.
    skipped: int = 0
    error: str = ""
    unread: dict[str, str] = {}  # The first few, each with its reason.
    surveyed_to: str | None = None  # The search for missing records has got to this sort key.
    missed: int = 0  # Missing records of the parents that were read.
    missed_again: int = 0  # Those among them that the sync before missed too.

    @property
    def problem(self) -> str:
        """The stream's error, if any parent has failed."""
        if not self.failed:
            return self.error
        return f"{self.failed} of the parents could not be read, and will be tried again. {self.error}"

    def skip(self, parent_id: str, reason: str, misspelling: str) -> None:
        """Count a parent that lacks a value which the requests need."""
        self.skipped += 1
        self.error = self.error or misspelling
        self.leave_unread(parent_id, reason)

    def leave_unread(self, parent_id: str, reason: str) -> None:
        """Name a parent that failed or was skipped, if there is still room."""
        if len(self.unread) < _UNREAD_PARENTS_NAMED:
            self.unread[parent_id[:200]] = reason


class InventoryProgress(Stored):
    """How far the comparison of the bucket with the rows has got."""

    listed_to: str | None = ""  # An object's key, or None once all are listed.
    checked_to: str | None = None  # A row's sort key.


class SyncProgress(Stored):
    """How far one sync has got. It is saved as the checkpoint, so a sync can span any number of jobs."""

    started_at: float
    serves: int  # The last request for a sync that had been made when it began.
    records_before: int
    since: float | None = None  # The start of the time window, or None for the whole list.
    afresh: bool = False  # It relies on nothing that was learned about the list.

    position: Position = Position()
    parents: ParentTally = ParentTally()
    listing_number: int = 1
    rows_in_last_listing: int | None = None
    records_seen: int = 0
    skipped_seen: int = 0
    seen_chunks: int = 0  # How many items hold its marks.
    likely_key: str = ""  # A line for the declaration.
    open_ended: bool = False  # A listing has ended in a way that proves nothing, unless it always does.

    end_unconfirmed: bool = False  # The last listing was complete, but no proof that anything is gone.
    complete: bool = False  # The listings are over, and only the deletions are left.
    defers_deletions: bool = False  # Only what the sync before missed as well may be deleted.
    leftovers: bool = False  # Rows of an earlier declaration had to be kept for now.
    swept_to: str | None = None  # The deletions have got to this sort key.

    newest: float = 0  # The time of the newest record that was listed.
    inventory: InventoryProgress | None = None  # Set until it is done, which is before the first listing.
    files_failed: int = 0  # Those among the rows seen whose file could not be downloaded.

    @property
    def rows_seen(self) -> int:
        """How many different records the listings have had, the skipped ones included."""
        return self.records_seen + self.skipped_seen


class Counts(Stored):
    """What the stream holds. The writer keeps this in step with the rows, in each transaction."""

    seq: int = 0  # The number of the last change.
    settled: int = 0  # Changes up to here were written by a transaction that had already returned.
    writes: int = 0  # Transactions that changed a record or added an entry.
    records: int = 0
    skipped_records: int = 0
    deletions: int = 0
    orphaned_objects: list[str] = []  # Names of objects in the bucket to which no row refers.

    # In a stream with files. Each failing or lost one is a skipped record too.
    failing_files: int = 0
    lost_files: int = 0
    acknowledged_losses: int = 0
    losses: int = 0  # How often a file has become lost.
    lost_period: tuple[float, float] | None = None  # The times of those that `stream.gap` has yet to tell of.
    months: tuple[str, ...] = ()  # Those that have, or have had, a partition.

    def count_missing(self, missing: Missing | None, step: int) -> None:
        """Count a missing file in, or with a `step` of -1 out."""
        if missing is None:
            return
        if missing.lost:
            self.lost_files += step
        else:
            self.failing_files += step
        if missing.acknowledged:
            self.acknowledged_losses += step

    def count_loss(self, time: float) -> None:
        """Note that the file of this time has become lost."""
        first, last = self.lost_period or (time, time)
        self.lost_period = (min(first, time), max(last, time))
        self.losses += 1


class LastSync(Stored):
    """What the last complete sync left behind."""

    records_held: int = 0  # The stream's records at its end.
    unconfirmed: int = 0  # Missing records whose deletion it deferred.
    unconfirmed_chunks: int = 0  # How many items hold their marks.
    unread_parents: dict[str, str] = {}
    unread_files: dict[str, dict[str, str]] = {}  # Format 3's failed files. A chore gives them rows.


class WindowState(Stored):
    """Where the next time window begins, in a list that has a `window`."""

    watermark: float = 0
    listed_whole_at: float = 0
    counted_at: float = 0  # When RIO's total was last looked at.
    surplus: int | None = None  # How many more rows than that total there were after the last whole listing.


class Archive(Stored):
    """What a stream with files remembers beside its counts."""

    inventory_at: float = 0  # When the bucket was last compared with the rows.
    months_by: str | None = None  # The path by whose time every row has its month. See archive/facts.py.
    retried_to: str | None = None  # The failing files after this sort key are tried first.


class Declaration(Stored):
    """Which declaration the records were stored under."""

    fingerprint: str = ""
    changed: bool = False  # Since the last complete sync.


class Cleaning(Stored):
    """How far the cleaning for a new `drop` has got."""

    unclean_after: str | None = None  # Rows or batches after this key are still to be cleaned.
    unclean_since: float = 0  # When this cleaning fell due, which tells it from an earlier one.


class Head(Stored):
    """The state of one customer's stream. It is written in the same transaction as the records."""

    counts: Counts = Field(default_factory=Counts)
    last_sync: LastSync = Field(default_factory=LastSync)
    checkpoint: SyncProgress | None = None
    series: dict[str, Any] | None = None  # series/state.py reads and writes this.
    holds_series: bool = False  # The writes were of entries, not of records.
    paging: PagingMemory = Field(default_factory=PagingMemory)
    window: WindowState = Field(default_factory=WindowState)
    archive: Archive = Field(default_factory=Archive)
    declaration: Declaration = Field(default_factory=Declaration)
    cleaning: Cleaning = Field(default_factory=Cleaning)


# The fields of these groups are stored side by side, in one flat document.
HEAD_GROUPS = ("counts", "last_sync", "paging", "window", "archive", "declaration", "cleaning")
