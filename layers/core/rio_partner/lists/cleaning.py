"""Takes what a new `drop` names out of a stored list."""

from collections.abc import Callable
from dataclasses import replace

from rio_partner.archive.facts import with_month
from rio_partner.archive.ledger import find_files
from rio_partner.aws import keys
from rio_partner.declarations.model import Stream
from rio_partner.lists.download import listed_name
from rio_partner.records.model import Missing, Row
from rio_partner.records.writer import MAX_ACTIONS, MAX_TRANSACTION_BYTES, Change, RecordWriter
from rio_partner.rio.page import EntryReader


def clean_list(
    writer: RecordWriter, stream: Stream, since: float, after: str, must_stop: Callable[[], bool]
) -> None:
    """Clean the rows after the sort key `after`, for the cleaning that fell due at `since`.

    The same walk moves the tombstones that format 2 left among the rows.
    """
    writer.head.cleaning.unclean_since = since
    if writer.head.last_sync.unread_files:
        _give_rows_to_failed_files(writer, stream)
    changes: list[Change] = []
    tombstones: list[str] = []
    size = 0
    for key, row in writer.records.rows("", after):
        if row.deleted:
            tombstones.append(key)
        elif stream.drop and (text := writer.records.text(row)):
            cleaned = cleaned_row(stream, row, text)
            if cleaned is not row:
                changes.append(Change(row, cleaned))
                size += len(text)
        stops = must_stop()
        if stops or len(changes) + len(tombstones) == MAX_ACTIONS or size > MAX_TRANSACTION_BYTES:
            _write(writer, changes, tombstones, unclean_after=key)
            changes, tombstones, size = [], [], 0
        if stops:
            return
    _write(writer, changes, tombstones, unclean_after=None)


def _give_rows_to_failed_files(writer: RecordWriter, stream: Stream) -> None:
    """Move the records of failed files from the head, where format 3 kept them, into the ledger."""
    records, reader = writer.records, EntryReader(stream)
    changes = []
    for file_id, failed in writer.head.last_sync.unread_files.items():
        row = replace(Row.of(reader.read_again(failed.get("text") or "{}")), id=file_id)
        [file] = find_files(records, [keys.row(file_id)])
        has_arrived = file.record is not None and file.record.digest == row.digest
        # Without its text, the next sync lists the file again.
        if failed.get("text") and not (has_arrived or file.skipped or file.removed):
            missing = Missing(failed["cause"], records.table.clock.now())
            changes += file.noting(with_month(records, stream, replace(row, missing=missing)), missing)
    head = writer.draft()
    head.last_sync.unread_files = {}
    writer.write(changes, head)


def _write(
    writer: RecordWriter, changes: list[Change], tombstones: list[str], unclean_after: str | None
) -> None:
    writer.move_tombstones(tombstones)
    head = writer.draft()
    head.cleaning.unclean_after = unclean_after
    writer.write(changes, head)


def cleaned_row(stream: Stream, row: Row, text: bytes) -> Row:
    """Return the row without what `drop` names, or `row` itself if it holds none of that. Its id stays."""
    entry = EntryReader(stream).read_again(text.decode())
    if entry.text == text:
        return row
    file = row.file
    if file:  # Its name comes from the record, and may be what is dropped.
        file = replace(file, name=listed_name(stream.file, entry) if stream.file else None)
    return replace(
        row, digest=entry.digest.hex(), text=entry.text, file=file, spilled_size=None, spilled_as=None
    )
