"""The files that earlier syncs could not fetch. A sync tries them again, or finds them lost."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from rio_partner.archive.facts import facts_of, with_month
from rio_partner.archive.ledger import find_files
from rio_partner.archive.model import NO_KEY
from rio_partner.aws import keys
from rio_partner.declarations.model import Stream
from rio_partner.lists.seen import Seen
from rio_partner.records.model import Missing, Row
from rio_partner.records.store import Records
from rio_partner.records.writer import RecordWriter
from rio_partner.rio.entry import Entry
from rio_partner.rio.page import EntryReader

# Once so many files have failed again in one sync, the other failing ones wait for the next.
FAILED_RETRIES = 100


def to_try_again(records: Records, stream: Stream, after: str | None, seen: Seen) -> Iterator[list[Entry]]:
    """Yield in batches the records of the failing files that this sync has not tried.

    They begin after the sort key `after`, at which the last sync gave up, and then go on from the start.
    """
    rows = records.scan(after, FAILED_RETRIES, skipped=True)
    if after:
        rows = chain(rows, records.scan(None, FAILED_RETRIES, skipped=True))
    reader = EntryReader(stream)

    def entries() -> Iterator[Entry]:
        for key, row in rows:
            if row.missing and not row.missing.lost and not seen.has(key):
                entry = reader.read_again((records.text(row) or b"{}").decode())
                if entry.id == row.id:  # Otherwise it has no key, or one that another record has taken.
                    yield entry

    waiting = entries()
    while batch := list(islice(waiting, FAILED_RETRIES)):
        yield batch


def as_lost(records: Records, stream: Stream, key: str, now: float) -> Row:
    """Read the skipped record with this sort key in full, and return it with its file marked as lost."""
    row = records.get_many([key])[key]
    time = facts_of(records, stream, row).time or now
    missing = row.missing or Missing(NO_KEY, time)  # Before format 4, a record without a key got no note.
    return replace(row, missing=replace(missing, time=time, lost=True))


def give_rows_to_failed_files(writer: RecordWriter, stream: Stream) -> None:
    """Move the records of failed files from the head, where format 3 kept them, into the ledger."""
    records, reader = writer.records, EntryReader(stream)
    changes = []
    for file_id, failed in writer.head.last_sync.unread_files.items():
        row = replace(Row.of(reader.read_again(failed.get("text") or "{}")), id=file_id)
        [file] = find_files(records, [keys.row(file_id)])
        has_arrived = file.record is not None and file.record.digest == row.digest
        if not (has_arrived or file.skipped or file.removed):
            missing = Missing(failed["cause"], records.table.clock.now())
            changes += file.noting(with_month(records, stream, replace(row, missing=missing)), missing)
    head = writer.draft()
    head.last_sync.unread_files = {}
    writer.write(changes, head)
