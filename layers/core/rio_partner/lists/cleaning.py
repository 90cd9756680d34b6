"""Takes what a new `drop` names out of a stored list."""

from collections.abc import Callable
from dataclasses import replace

from rio_partner.declarations.model import Stream
from rio_partner.lists.download import listed_name
from rio_partner.records.model import Row
from rio_partner.records.writer import MAX_ACTIONS, MAX_TRANSACTION_BYTES, Change, RecordWriter
from rio_partner.rio.page import EntryReader


def clean_list(
    writer: RecordWriter, stream: Stream, since: float, after: str, must_stop: Callable[[], bool]
) -> None:
    """Clean the rows after the sort key `after`, for the cleaning that fell due at `since`.

    The same walk moves the tombstones that format 2 left among the rows.
    """
    writer.head.cleaning.unclean_since = since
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
