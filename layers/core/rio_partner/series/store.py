"""One customer's series: its batches in the bucket, and the items that say which of their lines count."""

import json
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress

from pydantic import TypeAdapter

from rio_partner.aws import keys
from rio_partner.aws.keys import Item
from rio_partner.models.errors import BatchLost
from rio_partner.records.store import Records
from rio_partner.series import batches
from rio_partner.series.batches import Batch, Category, Day
from rio_partner.series.coverage import CoverageByParent

Arrival = tuple[str, int, int, int]  # A day's name, a batch's number, and from which line to which.

_COVERAGE = TypeAdapter(CoverageByParent)
_CONTENT_TYPE = "application/gzip"
_ENTRIES_KEY = re.compile(r"entries/(?P<date>[^/]+)/(?P<parent>\w+-)(?P<number>\d+)\.jsonl\.gz")


class SeriesStore:
    """Reads a series, and puts batches into the bucket. Only `SeriesWriter` makes their lines count."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.bucket = records.bucket
        self.folder = keys.series_objects(records.integration_id, records.stream)
        self._table = records.table

    def days(self, category: Category, names: Sequence[str]) -> list[Day]:
        """Return those of the named days that have entries, in the order given."""
        wanted = [(self.records.rows_key, keys.day(category, name)) for name in names]
        found = self._table.get_many(wanted)
        return [_day(found[key]) for key in wanted if key in found]

    def all_days(self, category: Category, first: str, before: str, page: int = 100) -> Iterator[Day]:
        """Yield days by date, and then by parent. Each bound is a day's name or the beginning of one."""
        bounds = keys.day(category, first), keys.day(category, before)
        return map(_day, self._table.between(self.records.rows_key, *bounds, Limit=page))

    def arrivals(self, after: int, last: int) -> Iterator[tuple[int, list[Arrival]]]:
        """Yield what each write added, with the sequence number of its last entry."""
        bounds = keys.arrivals(after + 1), keys.arrivals(last)
        for item in self._table.between(self.records.rows_key, *bounds, Limit=20):
            yield int(item["sk"]["S"].partition("#")[2]), json.loads(item["doc"]["S"])

    def parents(self) -> CoverageByParent:
        """Return how far each parent has been read."""
        for _ in self._table.rounds():  # A query may see part of a transaction, which the checksum shows.
            items = self._table.partition(self.records.progress_key, keys.PARENTS)
            packed = b"".join(keys.checked(item)["doc"]["B"] for item in items)
            if not packed:
                return {}
            with suppress(zlib.error):
                # zlib passes over a chunk that a longer document has left behind.
                return _COVERAGE.validate_python(json.loads(zlib.decompress(packed)))
        raise AssertionError  # `rounds` raises first.

    def batch_key(self, category: Category, name: str, number: int) -> str:
        """Return the key in the bucket of a day's batch with this number."""
        return f"{keys.day_objects(self.folder, category, name[:10])}{name[11:]}{number}.jsonl.gz"

    def entries_at(self, key: str) -> tuple[Day, int] | None:
        """Return the day and the number of the batch with this key, if it holds entries that count."""
        found = _ENTRIES_KEY.fullmatch(key.removeprefix(self.folder))
        if found is None:
            return None
        number = int(found["number"])
        for day in self.days("entries", [f"{found['date']}-{found['parent']}"]):
            if number < len(day.batches):
                return day, number
        return None

    def lines(self, day: Day, number: int) -> list[bytes]:
        """Return the committed lines of a day's batch with this number."""
        return self.read(self.batch_key(day.category, day.name, number), day.batches[number].entries)[0]

    def read(self, key: str, entries: int) -> tuple[list[bytes], str | None]:
        """Return an object's first lines and its version. Any beyond `entries` were left by a dead worker."""
        body, version = self.bucket.read_version(key)
        lines = batches.unpack(body or b"")
        if len(lines) < entries:
            raise BatchLost(f"The bucket has lost {key}. Bring back its last version, or run a restore.")
        return lines[:entries], version

    def put(self, key: str, lines: Sequence[bytes], replaced_version: str | None = None) -> None:
        """Write a batch, and delete the version that it replaces."""
        self.bucket.put(key, batches.pack(lines), _CONTENT_TYPE)
        if replaced_version:  # Or the bucket would keep every hour's copy of the day.
            self.bucket.delete(key, replaced_version)


def pack_coverage(parents: CoverageByParent) -> bytes:
    """Return the document that `SeriesStore.parents` reads."""
    plain = _COVERAGE.dump_python(parents, exclude_defaults=True, by_alias=True)
    return zlib.compress(json.dumps(plain).encode())


def _day(item: Item) -> Day:
    prefix, _, name = item["sk"]["S"].partition("#")
    category: Category = "entries" if prefix == "entries" else "skipped"
    parent, stored = json.loads(item["doc"]["S"])
    return Day(category, name, tuple(Batch(*each) for each in stored), parent)
