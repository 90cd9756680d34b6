"""One customer's series: its batches in the bucket, and the items that say which of their lines count."""

import json
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

from pydantic import TypeAdapter

from rio_partner.aws import keys
from rio_partner.aws.keys import Item
from rio_partner.aws.record_writer import MAX_ACTIONS, Fence
from rio_partner.aws.records import Records, head_attributes
from rio_partner.models import batches
from rio_partner.models.batches import Added, Batch, Day, Shelf
from rio_partner.models.coverage import ParentProgress
from rio_partner.models.errors import BatchLost
from rio_partner.models.progress import Head, SeriesHead

Parents = dict[str, ParentProgress]  # By id, which is "" in a series without a `parent`.
Arrival = tuple[str, int, int, int]  # A day's name, a batch's number, and from which line to which.

_PARENTS = TypeAdapter(Parents)
_CHUNK_BYTES = 350_000
_CONTENT_TYPE = "application/gzip"


class SeriesStore:
    def __init__(self, records: Records) -> None:
        self.records = records
        self.bucket = records.bucket
        self.folder = keys.series_objects(records.integration_id, records.stream)
        self._table = records.table

    def days(self, shelf: Shelf, names: Sequence[str]) -> list[Day]:
        """Those that have entries, in the order given."""
        wanted = [(self.records.rows_key, keys.day(shelf, name)) for name in names]
        found = self._table.get_many(wanted)
        return [_day(found[key]) for key in wanted if key in found]

    def all_days(self, shelf: Shelf, first: str, before: str, page: int = 100) -> Iterator[Day]:
        """By date, and within it by parent. Each bound is a day's name or the beginning of one."""
        bounds = keys.day(shelf, first), keys.day(shelf, before)
        return map(_day, self._table.between(self.records.rows_key, *bounds, Limit=page))

    def arrivals(self, after: int, last: int) -> Iterator[tuple[int, list[Arrival]]]:
        """What each write added, with the number of its last entry."""
        bounds = keys.arrivals(after + 1), keys.arrivals(last)
        for item in self._table.between(self.records.rows_key, *bounds, Limit=20):
            yield int(item["sk"]["S"].partition("#")[2]), json.loads(item["doc"]["S"])

    def parents(self) -> Parents:
        """A query may see part of a transaction, which the checksum shows."""
        for _ in self._table.rounds():
            items = self._table.partition(self.records.progress_key, keys.PARENTS)
            packed = b"".join(keys.checked(item)["doc"]["B"] for item in items)
            with suppress(zlib.error):
                # zlib passes over a chunk that a longer document has left behind.
                return _PARENTS.validate_python(json.loads(zlib.decompress(packed))) if packed else {}
        raise AssertionError  # `rounds` raises first.

    def batch_key(self, shelf: Shelf, name: str, number: int) -> str:
        return f"{keys.day_objects(self.folder, shelf, name[:10])}{name[11:]}{number}.jsonl.gz"

    def lines(self, day: Day, number: int) -> list[bytes]:
        return self.read(self.batch_key(day.shelf, day.name, number), day.batches[number].entries)[0]

    def read(self, key: str, entries: int) -> tuple[list[bytes], str | None]:
        """With the object's version. Lines beyond `entries` were left by a worker that then died."""
        body, version = self.bucket.read_version(key)
        lines = batches.unpack(body or b"")
        if len(lines) < entries:
            raise BatchLost(f"The bucket has lost {key}. Bring back its last version, or run a restore.")
        return lines[:entries], version

    def add(
        self,
        day: Day,
        fresh: dict[bytes, bytes],
        keyed_by: str,
        common_key: Callable[[str, str, Collection[bytes], Collection[bytes]], Callable[[bytes], object]],
        *,
        dry_run: bool = False,
    ) -> Added | None:
        """Put those lines into the bucket whose ids the day lacks. Commit that before the day takes more.

        Which batch they go to follows from what is committed. So whatever a dead worker left is overwritten,
        and no entry is in the bucket twice. Copies of an entry have the same time, so only the batches
        that span the new lines' times are read.
        """
        number, kept, version = len(day.batches), [], None
        first, last = _times(fresh.values())
        for index, batch in enumerate(day.batches):
            grows = index == number - 1 and batch.size < batches.FULL_BYTES and batch.keyed_by == keyed_by
            if fresh and (grows or (batch.first <= last and batch.last >= first)):
                lines, found = self.read(self.batch_key(day.shelf, day.name, index), batch.entries)
                if batch.keyed_by == keyed_by:
                    known = set(map(batches.id_of, lines))
                    fresh = {own: line for own, line in fresh.items() if own not in known}
                else:
                    key_of = common_key(keyed_by, batch.keyed_by, fresh.values(), lines)
                    their_keys = set(map(key_of, lines))
                    fresh = {own: line for own, line in fresh.items() if key_of(line) not in their_keys}
                if grows:
                    number, kept, version = index, lines, found
        if not fresh:
            return None
        lines = kept + sorted(fresh.values())
        if not dry_run:
            self.put(self.batch_key(day.shelf, day.name, number), lines, version)
        batch = Batch(len(lines), sum(map(len, lines)), *_times(lines), keyed_by)
        return Added(day._replace(batches=(*day.batches[:number], batch)), range(len(kept), len(lines)))

    def put(self, key: str, lines: Sequence[bytes], replaced_version: str | None = None) -> None:
        self.bucket.put(key, batches.pack(lines), _CONTENT_TYPE)
        if replaced_version:  # Or the bucket would keep every hour's copy of the day.
            self.bucket.delete(key, replaced_version)


class SeriesWriter:
    """Every write is a transaction that also checks the worker's lease."""

    def __init__(self, records: Records, fence: Fence) -> None:
        self.store = SeriesStore(records)
        self.head = records.head()
        self._records = records
        self._table = records.table
        self._fence = fence

    def commit(self, added: Sequence[Added], parents: Parents | None = None, **progress: object) -> None:
        """Entries first, and how far the parents have been read last."""
        chunks = [] if parents is None else list(self._chunks(parents))
        room = MAX_ACTIONS - 1
        *earlier, last = [added[at : at + room] for at in range(0, len(added), room)] or [[]]
        if last and len(last) + len(chunks) > room:
            earlier, last = [*earlier, last], []
        for some in earlier:
            self._add(some, [], {})
        self._add(last, chunks, progress)

    def forget_before(self, date: str) -> Iterator[None]:
        """Yields after each write."""
        for shelf in batches.SHELVES:
            while days := list(islice(self.store.all_days(shelf, "", date), MAX_ACTIONS)):
                head = self._draft({})
                head.series = series = head.series or SeriesHead()
                series.expired_before = max(series.expired_before, date)
                _count(head, shelf, -sum(day.entries for day in days))
                self._transact(head, [self._deleting(keys.day(shelf, day.name)) for day in days])
                yield
        old: list[Item] = []
        for seq, arrivals in self.store.arrivals(0, self.head.seq):
            if max(arrivals)[0] >= date:
                break
            old.append(self._deleting(keys.arrivals(seq)))
            if len(old) == MAX_ACTIONS:
                self._fence.transact(self._table, old)
                old = []
                yield
        if old:
            self._fence.transact(self._table, old)

    def _add(self, added: Sequence[Added], actions: list[Item], progress: Mapping[str, object]) -> None:
        head, arrivals = self._draft(progress), []
        for day, lines in added:
            _count(head, day.shelf, len(lines))
            actions.append(self._putting(keys.day(day.shelf, day.name), [day.parent, day.batches]))
            if day.shelf == "entries":
                head.seq += len(lines)
                arrivals.append((day.name, len(day.batches) - 1, lines.start, lines.stop))
        if arrivals:
            actions.append(self._putting(keys.arrivals(head.seq), arrivals))
        if added:
            head.writes, head.holds_series = head.writes + 1, True
        self._transact(head, actions)

    def _draft(self, progress: Mapping[str, object]) -> Head:
        return self.head.model_copy(update=progress).model_copy(deep=True)

    def _transact(self, head: Head, actions: list[Item]) -> None:
        item = keys.to_wire((self._records.progress_key, keys.HEAD)) | head_attributes(head)
        self._fence.transact(self._table, [*actions, self._table.putting(item)])
        self.head = head

    def _chunks(self, parents: Parents) -> Iterator[Item]:
        """All in a few items, since one for each parent would cost a quiet fleet a write for each vehicle."""
        packed = zlib.compress(json.dumps(_PARENTS.dump_python(parents, exclude_defaults=True)).encode())
        for number, at in enumerate(range(0, len(packed), _CHUNK_BYTES)):
            key = keys.to_wire((self._records.progress_key, keys.chunk(keys.PARENTS, number)))
            yield self._table.putting(key | {"doc": {"B": packed[at : at + _CHUNK_BYTES]}})

    def _putting(self, sort_key: str, doc: object) -> Item:
        text = json.dumps(doc, separators=(",", ":"))
        return self._table.putting(keys.to_wire((self._records.rows_key, sort_key)) | {"doc": {"S": text}})

    def _deleting(self, sort_key: str) -> Item:
        return self._table.deleting((self._records.rows_key, sort_key))


def _times(lines: Collection[bytes]) -> tuple[str, str]:
    return batches.time_of(min(lines)), batches.time_of(max(lines))


def _count(head: Head, shelf: Shelf, entries: int) -> None:
    if shelf == "entries":
        head.records += entries
    else:
        head.set_aside += entries


def _day(item: Item) -> Day:
    shelf, _, name = item["sk"]["S"].partition("#")
    parent, stored = json.loads(item["doc"]["S"])
    return Day(
        "entries" if shelf == "entries" else "skipped", name, tuple(Batch(*each) for each in stored), parent
    )
