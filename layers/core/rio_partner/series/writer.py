"""Commits what was added to one customer's series."""

import json
from collections.abc import Iterator, Sequence
from itertools import islice

from rio_partner.aws import keys
from rio_partner.aws.keys import Item
from rio_partner.records.state import Head
from rio_partner.records.store import Records, head_attributes
from rio_partner.records.writer import MAX_ACTIONS, Fence
from rio_partner.series import batches
from rio_partner.series.batches import Added, Category, Day
from rio_partner.series.coverage import CoverageByParent
from rio_partner.series.state import SeriesState
from rio_partner.series.store import SeriesStore, pack_coverage

_CHUNK_BYTES = 350_000


class SeriesWriter:
    """Writes a series' items. Every write is a transaction that also checks the worker's lease."""

    def __init__(self, records: Records, fence: Fence) -> None:
        self.store = SeriesStore(records)
        self.head = records.head()
        self._records = records
        self._table = records.table
        self._fence = fence

    def draft(self) -> Head:
        """Return a copy of the head, to be changed and passed to `commit`."""
        return self.head.model_copy(deep=True)

    def commit(
        self, added: Sequence[Added], parents: CoverageByParent | None = None, draft: Head | None = None
    ) -> None:
        """Make added lines count, and with the last of them store the parents' coverage and `draft`."""
        chunks = [] if parents is None else list(self._chunks(parents))
        room = MAX_ACTIONS - 1  # One action lists the arrivals.
        groups = [added[at : at + room] for at in range(0, len(added), room)]
        last: Sequence[Added] = []
        if groups and len(groups[-1]) + len(chunks) <= room:
            last = groups.pop()
        for group in groups:
            self._add(group, [], self.head)
        self._add(last, chunks, draft or self.head)

    def deliver_again(self, day: Day, number: int) -> None:
        """Put the entries of a batch that was rewritten at the end of the feed of changes."""
        entries = day.batches[number].entries
        head = self.draft()
        head.counts.settled = head.counts.seq
        head.counts.seq += entries
        arrival = (day.name, number, 0, entries)
        self._transact(head, [self._putting(keys.arrivals(head.counts.seq), [arrival])])

    def forget_all(self) -> None:
        """Make the head that of a stream which was never written. Its days must have gone already."""
        head = self.draft()
        head.counts.writes = 0
        head.holds_series = False
        head.series = head.checkpoint = None
        self._transact(head, [])

    def forget_before(self, date: str) -> Iterator[None]:
        """Delete the items of the days before a date, and their arrivals. Yield between writes."""
        for category in batches.CATEGORIES:
            while days := list(islice(self.store.all_days(category, "", date), MAX_ACTIONS)):
                head = self.draft()
                state = SeriesState.of(head)
                state.expired_before = max(state.expired_before, date)
                state.store_in(head)
                _count(head, category, -sum(day.entries for day in days))
                self._transact(head, [self._deleting(keys.day(category, day.name)) for day in days])
                yield
        old: list[Item] = []
        for seq, arrivals in self.store.arrivals(0, self.head.counts.seq):
            if any(name >= date for name, *_ in arrivals):
                break
            old.append(self._deleting(keys.arrivals(seq)))
            if len(old) == MAX_ACTIONS:
                self._fence.transact(self._table, old)
                old = []
                yield
        if old:
            self._fence.transact(self._table, old)

    def _add(self, added: Sequence[Added], actions: list[Item], draft: Head) -> None:
        """Make one transaction, whose head is `draft` with the counts brought up to date."""
        head = draft.model_copy(deep=True)
        head.counts = self.head.counts.model_copy()
        head.counts.settled = head.counts.seq
        head.holds_series = self.head.holds_series
        arrivals = []
        for day, lines in added:
            _count(head, day.category, len(lines))
            actions.append(self._putting(keys.day(day.category, day.name), [day.parent, day.batches]))
            if day.category == "entries":
                head.counts.seq += len(lines)
                arrivals.append((day.name, len(day.batches) - 1, lines.start, lines.stop))
        if arrivals:
            actions.append(self._putting(keys.arrivals(head.counts.seq), arrivals))
        if added:
            head.counts.writes += 1
            head.holds_series = True
        self._transact(head, actions)

    def _transact(self, head: Head, actions: list[Item]) -> None:
        item = keys.to_wire((self._records.progress_key, keys.HEAD)) | head_attributes(head)
        self._fence.transact(self._table, [*actions, self._table.putting(item)])
        self.head = head

    def _chunks(self, parents: CoverageByParent) -> Iterator[Item]:
        """Yield the writes of all parents' coverage."""
        # All in a few items, since one for each parent would cost a quiet fleet a write for each vehicle.
        packed = pack_coverage(parents)
        for number, at in enumerate(range(0, len(packed), _CHUNK_BYTES)):
            key = keys.to_wire((self._records.progress_key, keys.chunk(keys.PARENTS, number)))
            yield self._table.putting(key | {"doc": {"B": packed[at : at + _CHUNK_BYTES]}})

    def _putting(self, sort_key: str, doc: object) -> Item:
        text = json.dumps(doc, separators=(",", ":"))
        return self._table.putting(keys.to_wire((self._records.rows_key, sort_key)) | {"doc": {"S": text}})

    def _deleting(self, sort_key: str) -> Item:
        return self._table.deleting((self._records.rows_key, sort_key))


def _count(head: Head, category: Category, entries: int) -> None:
    if category == "entries":
        head.counts.records += entries
    else:
        head.counts.skipped_records += entries
