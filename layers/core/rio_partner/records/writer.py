"""Writes one customer's list. Every write is a transaction that also checks the worker's lease."""

import hashlib
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from rio_partner.aws import keys
from rio_partner.aws.keys import Item
from rio_partner.aws.table import ConditionFailed, Table
from rio_partner.models.errors import LeaseLost
from rio_partner.records.model import Row
from rio_partner.records.state import MARK_BYTES, Counts, Head, SyncProgress
from rio_partner.records.store import Records, head_attributes, head_from_item

MAX_INLINE_BYTES = 32 * 1024
# A transaction holds 100 actions and 4 MB. The lease and the head take two of them.
MAX_ACTIONS = 98
MAX_TRANSACTION_BYTES = 3_000_000
_MAX_CHUNK_BYTES = 20_000 * MARK_BYTES
_PURGE = "purge:"  # Before the key of an orphaned object whose old versions must go too.


@dataclass(frozen=True)
class Fence:
    """Lets a write through only while the worker still holds the customer's lease."""

    check: Item
    # DynamoDB cancels transactions that touch the same item at once, so a worker's threads take turns.
    turn: threading.Lock = field(default_factory=threading.Lock)

    def transact(self, table: Table, actions: Sequence[Item]) -> None:
        """Make all of the actions, or none of them and raise LeaseLost."""
        try:
            with self.turn:
                table.transact([self.check, *actions])
        except ConditionFailed:
            raise LeaseLost from None


@dataclass(frozen=True)
class Change:
    """A row to store, and the one that it replaces."""

    old: Row | None
    new: Row
    quiet: bool = False  # Nothing that `changes` shows is different, so the record keeps its number.

    @property
    def is_addition(self) -> bool:
        """Whether no current row had this key."""
        return self.old is None or self.old.deleted

    @property
    def months(self) -> tuple[str | None, str | None]:
        """The month that its row leaves, and the one that it enters. Both are None if it stays."""
        before, after = self.old.month if self.old else None, self.new.month
        return (None, None) if before == after else (before, after)

    @property
    def moves(self) -> bool:
        """Whether it goes between a record's key and its tombstone's, which takes two actions."""
        if self.new.skipped:
            return False
        return self.new.deleted or (self.old is not None and self.old.deleted)


class RecordWriter:
    """Writes rows, each time together with the head.

    What is assigned to `head` is stored with the next transaction. One write may need several, so whatever
    must not be stored before its last row is assigned to a `draft` of the head, and passed to that write.
    """

    def __init__(self, records: Records, fence: Fence) -> None:
        self.records = records
        self._table = records.table
        self._fence = fence
        # The two sort first, and a query bills them as one read.
        first_two = islice(self._table.partition(records.progress_key, Limit=2), 2)
        items = {item["sk"]["S"]: keys.checked(item) for item in first_two}
        self.head = head_from_item(items.get(keys.HEAD))
        self._stored_head = self.head.model_dump()

        # The digests of the last sync's pages describe the records only if nothing has been written since.
        self.stored_pages = b""
        pages = items.get(keys.PAGES)
        if pages and int(pages["writes"]["N"]) == self.head.counts.writes:
            self.stored_pages = pages["digests"]["B"]

        # They go before any upload, which may bring back one of these very objects.
        self._orphaned = set(self.head.counts.orphaned_objects)
        self._delete_objects(self.head.counts.orphaned_objects)

    def marks(self, kind: str, chunks: int) -> Iterator[bytes]:
        """Read the first `chunks` items that hold marks of one kind."""
        items = self._table.partition(self.records.progress_key, kind)
        return (keys.checked(item)["marks"]["B"] for item in islice(items, chunks))

    def draft(self) -> Head:
        """Return a copy of the head, to be changed and passed to a write."""
        return self.head.model_copy(deep=True)

    def write(self, changes: Sequence[Change], draft: Head | None = None) -> None:
        """Store `changes`, and leave the checkpoint where it is."""
        self._commit(changes, [], draft or self.head)

    def purge(self, changes: Sequence[Change], object_keys: Iterable[str]) -> None:
        """Store a few `changes` in one transaction, and then delete every version of these objects.

        That transaction notes the objects as orphaned, so the next writer finishes if this one dies.
        """
        names = {_PURGE + key for key in object_keys}
        self._orphaned |= names
        self._transact(changes, self.head)
        self._delete_objects(names)

    def forget_deleted_objects(self) -> None:
        """Write the head again if it names objects that have gone, so that no hash of a file stays behind."""
        if self.head.counts.orphaned_objects:
            self._transact([], self.head)

    def checkpoint(self, changes: Sequence[Change], marks: bytes, progress: SyncProgress) -> None:
        """Store `changes`, then `marks`, and move the checkpoint to `progress` last."""
        actions = self._chunks(keys.SEEN, progress.seen_chunks, marks)
        progress.seen_chunks += len(actions)
        draft = self.head.model_copy()
        draft.checkpoint = progress.model_copy(deep=True)
        self._commit(changes, actions, draft)

    def finish(self, draft: Head, pages: bytes, unconfirmed: bytes) -> None:
        """End a complete sync, with the digests of its pages and the marks of the deletions it deferred."""
        actions = self._chunks(keys.UNCONFIRMED, 0, unconfirmed)
        draft.last_sync.unconfirmed = len(unconfirmed) // MARK_BYTES
        draft.last_sync.unconfirmed_chunks = len(actions)
        draft.last_sync.records_held = self.head.counts.records
        if pages != self.stored_pages:
            digests = {"digests": {"B": pages}, "writes": {"N": str(self.head.counts.writes)}}
            actions.append(self._putting(keys.PAGES, digests))
        self._end_sync(actions, draft)

    def abandon(self) -> None:
        """Give up the checkpoint, so that the next sync starts over."""
        self._end_sync([], self.head.model_copy())

    def move_tombstones(self, sort_keys: Sequence[str]) -> None:
        """Move tombstones from where format 2 kept them. Each keeps its number, so no cursor notices."""
        if not sort_keys:
            return
        old = self._table.get_many([(self.records.rows_key, key) for key in sort_keys])
        copies = [self._table.putting(item | {"sk": {"S": keys.twin(key)}}) for (_, key), item in old.items()]
        # A query can see part of a transaction, so all are in their new place before any leaves the old.
        self._transact(copies, self.head)
        self._transact([self._deleting(key) for key in sort_keys], self.head)

    def _end_sync(self, actions: list[Item], draft: Head) -> None:
        """Remove the checkpoint. A sync that leaves everything as it was writes nothing."""
        draft.checkpoint = None
        if actions or self.head.counts.orphaned_objects or draft.model_dump() != self._stored_head:
            self._commit([], actions, draft)

    def _commit(self, changes: Sequence[Change], actions: list[Item], draft: Head) -> None:
        *earlier, last = _into_transactions([*self._spill(changes), *actions])
        for parts in earlier:
            self._transact(parts, self.head)
        self._transact(last, draft)

    def _transact(self, parts: Sequence[Change | Item], draft: Head) -> None:
        """Make one transaction, whose head is `draft` with the counts brought up to date."""
        changes = [part for part in parts if isinstance(part, Change)]
        referenced = _objects_of(change.new for change in changes)
        released = _objects_of(change.old for change in changes) - referenced
        self._orphaned = (self._orphaned - referenced) | released

        counts = self.head.counts.model_copy()
        counts.settled = counts.seq
        counts.orphaned_objects = sorted(self._orphaned)
        actions = []
        for change in changes:
            actions += self._count(change, counts)
            actions += self._refile(change, counts)
        actions += [part for part in parts if not isinstance(part, Change)]
        if changes:
            counts.writes += 1
            self.stored_pages = b""

        head = draft.model_copy()
        head.counts = counts
        self._fence.transact(self._table, [*actions, self._putting(keys.HEAD, head_attributes(head))])
        self.head = head
        self._stored_head = head.model_dump()
        self._delete_objects(released)

    def _count(self, change: Change, counts: Counts) -> list[Item]:
        """Enter the change in `counts`, and return the actions that store it."""
        row = change.new
        growth = 0
        if not row.deleted:
            growth += 1
        if not change.is_addition:
            growth -= 1

        if row.skipped:  # It is not in the feed of changes, so it needs no number and no tombstone.
            counts.skipped_records += growth
            _count_missing_file(change, counts)
            if row.deleted:
                return [self._deleting(row.key)]
            return [self._table.putting(self.records.to_item(row, seq=None))]
        if change.quiet:
            return [self._table.putting(self.records.to_item(row, row.seq))]

        counts.records += growth
        counts.seq += 1
        if row.deleted:
            counts.deletions += 1
        item = self.records.to_item(row, counts.seq)
        actions = [self._table.putting(item)]
        if change.moves:
            actions.append(self._deleting(keys.twin(item["sk"]["S"])))
        return actions

    def _refile(self, change: Change, counts: Counts) -> list[Item]:
        """Return the actions that name a file's row under its month, and no longer under another."""
        left, entered = change.months
        actions = []
        if left:
            actions.append(self._table.deleting((self.records.month_key(left), change.new.key)))
        if entered:
            actions.append(
                self._table.putting(keys.to_wire((self.records.month_key(entered), change.new.key)))
            )
            counts.months = tuple(sorted({*counts.months, entered}))
        return actions

    def _spill(self, changes: Sequence[Change]) -> list[Change]:
        """Put the large records into the bucket, and return the changes with rows that refer to them."""
        names = {_object_name(change.new) for change in changes if _is_large(change.new)}
        if not names:
            return list(changes)
        # Each counts as orphaned first, in case its row never follows.
        self._orphaned |= names
        self._transact([], self.head)
        return [replace(change, new=self._spilled(change.new)) for change in changes]

    def _spilled(self, row: Row) -> Row:
        if not _is_large(row):
            return row
        text, name = row.text or b"", _object_name(row)
        self.records.bucket.put(self.records.spilled_key(name), text, "application/json")
        return replace(row, text=None, spilled_size=len(text), spilled_as=name)

    def _delete_objects(self, names: Iterable[str]) -> None:
        bucket = self.records.bucket
        for name in names:
            if name.startswith(_PURGE):
                while bucket.purge_some(name.removeprefix(_PURGE)):
                    pass
            else:
                bucket.delete(self.records.spilled_key(name))
            self._orphaned.discard(name)

    def _chunks(self, kind: str, first: int, marks: bytes) -> list[Item]:
        starts = range(0, len(marks), _MAX_CHUNK_BYTES)
        return [
            self._putting(keys.chunk(kind, number), {"marks": {"B": marks[start : start + _MAX_CHUNK_BYTES]}})
            for number, start in enumerate(starts, first)
        ]

    def _deleting(self, sort_key: str) -> Item:
        return self._table.deleting((self.records.rows_key, sort_key))

    def _putting(self, sort_key: str, attributes: Item) -> Item:
        return self._table.putting(keys.to_wire((self.records.progress_key, sort_key)) | attributes)


def _count_missing_file(change: Change, counts: Counts) -> None:
    before = change.old.missing if change.old else None
    after = change.new.missing
    counts.count_missing(before, -1)
    counts.count_missing(after, +1)
    was_lost = before is not None and before.lost
    if after and after.lost and not after.acknowledged and not was_lost:
        counts.count_loss(after.time)


def _objects_of(rows: Iterable[Row | None]) -> set[str]:
    return {row.spilled_as for row in rows if row and row.spilled_as}


def _is_large(row: Row) -> bool:
    return len(row.text or b"") > MAX_INLINE_BYTES


def _object_name(row: Row) -> str:
    """Return a name of the row's own, since two rows may have one content, and two texts one digest."""
    name = hashlib.blake2b(ascii((row.id, row.skipped, row.digest)).encode(), digest_size=16)
    name.update(row.text or b"")
    return name.hexdigest()


def _into_transactions(parts: Sequence[Change | Item]) -> list[list[Change | Item]]:
    """Split the parts, in their order, into as few groups as DynamoDB's limits allow."""
    groups: list[list[Change | Item]] = [[]]
    size = actions = 0
    for part in parts:
        more_actions, more_size = _needs(part)
        is_full = actions + more_actions > MAX_ACTIONS or size + more_size > MAX_TRANSACTION_BYTES
        if is_full and groups[-1]:
            groups.append([])
            size = actions = 0
        groups[-1].append(part)
        size += more_size
        actions += more_actions
    return groups


def _needs(part: Change | Item) -> tuple[int, int]:
    """Return how many actions a part takes, and at most how many bytes."""
    if not isinstance(part, Change):
        return 1, _MAX_CHUNK_BYTES
    row = part.new
    # Twelve bytes are the most that a character takes once it is escaped in an id.
    size = len(row.text or b"") + 12 * len(row.id + (row.parent or "")) + 1000
    if row.file:
        size += 200 * len(row.file.contents)
    actions = 2 if part.moves else 1
    return actions + sum(month is not None for month in part.months), size
