"""Reads the ledger: every file that RIO has listed for one customer's stream, whether it arrived or not."""

from collections.abc import Iterator, Sequence
from itertools import islice

from rio_partner.archive.facts import END_OF_TIME, month_of, time_path
from rio_partner.archive.model import ListedFile
from rio_partner.aws import keys
from rio_partner.declarations.model import Stream
from rio_partner.records.model import Row
from rio_partner.records.state import Head
from rio_partner.records.store import Records

# A position, from which to go on, with the file that stands there, if any does.
Place = tuple[str, ListedFile | None]

_ROWS_PER_READ = 100


def find_files(records: Records, sort_keys: Sequence[str]) -> list[ListedFile]:
    """Read the files whose records have, or would have, these sort keys."""
    skipped_keys = [keys.under(keys.SKIPPED, key) for key in sort_keys]
    rows = records.get_many([*sort_keys, *skipped_keys], deleted_too=True)
    pairs = zip(sort_keys, skipped_keys, strict=True)
    return [ListedFile(rows.get(key), rows.get(skipped_key)) for key, skipped_key in pairs]


def missing_files(records: Records, after: str | None) -> Iterator[Place]:
    """Yield the failing and the lost files."""
    rows = records.scan(after, _ROWS_PER_READ, skipped=True)
    while batch := [key for key, _ in islice(rows, _ROWS_PER_READ)]:
        files = find_files(records, [keys.under(keys.RECORD, key) for key in batch])
        for key, file in zip(batch, files, strict=True):
            yield key, file if file.skipped else None


def all_files(records: Records, head: Head, after: str | None) -> Iterator[Place]:
    """Yield every file, and last those that were removed."""
    rows = records.rows_and_tombstones(after)
    while batch := dict(islice(rows, _ROWS_PER_READ)):
        yield from _paired(records, head, batch)


def files_around(
    records: Records, head: Head, stream: Stream, period: tuple[float, float], after: str | None
) -> Iterator[Place]:
    """Yield at least the files of a period. The caller must still look at each one's time.

    Where every row has its month, only the period's months are read. A position is then a month, a space
    and a sort key.
    """
    month_reached, _, key_reached = (after or "").rpartition(" ")
    by_month = bool(month_reached) if after else head.archive.months_by == time_path(stream)
    if not by_month:
        yield from all_files(records, head, after)
        return
    first, last = (month_of(min(max(time, 0), END_OF_TIME)) for time in (period[0], period[1] - 0.001))
    for month in head.counts.months:
        if max(first, month_reached) <= month <= last:
            sort_keys = records.keys_in(month, key_reached if month == month_reached else None)
            while batch := list(islice(sort_keys, _ROWS_PER_READ)):
                rows = dict(sorted(records.get_many(batch).items()))
                for key, file in _paired(records, head, rows):
                    yield f"{month} {key}", file


def _paired(records: Records, head: Head, rows: dict[str, Row]) -> Iterator[Place]:
    """Join each row with its file's other row. A file that has both stands where its record does."""
    other_keys = {
        key: keys.under(keys.RECORD if row.skipped else keys.SKIPPED, key) for key, row in rows.items()
    }
    others = records.get_many(list(other_keys.values())) if head.counts.skipped_records else {}
    for key, row in rows.items():
        other = others.get(other_keys[key])
        if not row.skipped:
            yield key, ListedFile(row, other)
        elif other is None or other.deleted:
            yield key, ListedFile(None, row)
        else:
            yield key, None
