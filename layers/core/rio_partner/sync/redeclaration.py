"""What follows when a stream's declaration is no longer the one that its records were stored under."""

from dataclasses import replace

from rio_partner.aws.record_writer import MAX_ACTIONS, MAX_TRANSACTION_BYTES, Change, RecordWriter
from rio_partner.aws.records import Records
from rio_partner.clock import Deadline
from rio_partner.models.errors import OutOfTime
from rio_partner.models.progress import Head
from rio_partner.models.record import Row
from rio_partner.models.stream import Stream
from rio_partner.rio.declarations.writing import fingerprint
from rio_partner.rio.download import listed_name
from rio_partner.rio.page import EntryReader
from rio_partner.rio.streams import STREAMS

# These decide what is stored, and under which ids.
_KEYS = (
    *("api", "base_url", "path", "query", "headers", "records", "key", "paging", "parent", "empty_on"),
    *("window", "file", "drop", "ignore"),
)

NOTHING_LEARNED = {"believed": [], "after_works": False}


def changes_to(head: Head, stream: Stream) -> dict[str, object]:
    """What to note in `head` before a pass begins."""
    declared, before = fingerprint(stream, _KEYS), head.declared
    if not before and stream.name in STREAMS:  # Before format 3 there were no others.
        before = fingerprint(STREAMS[stream.name], _KEYS)
    if before == declared:
        return {"declared": declared}
    return {
        **NOTHING_LEARNED,
        "declared": declared,
        "checkpoint": None,
        "unread_files": {},
        "redeclared": True,
        "unclean_after": "" if head.writes and stream.drop else head.unclean_after,
    }


def present_digest(records: Records, stream: Stream, row: Row) -> str | None:
    """Return the digest that a row's record has under the present declaration."""
    text = records.text(row)
    return EntryReader(stream).read_again(text.decode()).digest.hex() if text else None


def clean(writer: RecordWriter, stream: Stream, deadline: Deadline) -> None:
    """Take what `drop` names out of the stored rows. RIO may be failing, or may no longer list them.

    The same walk moves the traces of deleted records that an earlier format left among the rows.
    """
    if writer.head.unclean_after is None:
        return
    changes: list[Change] = []
    traces: list[str] = []
    size = 0
    for key, row in writer.records.rows("", writer.head.unclean_after):
        if row.deleted:
            traces.append(key)
        elif stream.drop and (text := writer.records.text(row)) and (cleaned := _cleaned(stream, row, text)):
            changes.append(Change(row, cleaned))
            size += len(text)
        if len(changes) + len(traces) == MAX_ACTIONS or size > MAX_TRANSACTION_BYTES or deadline.passed:
            writer.move_traces(traces)
            writer.write(changes, unclean_after=key)
            changes, traces, size = [], [], 0
            if deadline.passed:
                raise OutOfTime
    writer.move_traces(traces)
    writer.write(changes, unclean_after=None)


def _cleaned(stream: Stream, row: Row, text: bytes) -> Row | None:
    entry = EntryReader(stream).read_again(text.decode())
    if entry.text == text:
        return None
    if row.aside:  # It is known by its content, so the pass stores it anew.
        return row.as_deleted()
    file = row.file and replace(row.file, name=listed_name(stream.file, entry) if stream.file else None)
    return Row(row.id, entry.digest.hex(), entry.text, file=file, parent=row.parent)
