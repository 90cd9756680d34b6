"""What follows when a stream's declaration is no longer the one that its records were stored under."""

from dataclasses import replace

from rio_partner.aws.record_writer import MAX_ACTIONS, MAX_TRANSACTION_BYTES, Change, RecordWriter
from rio_partner.clock import Deadline
from rio_partner.models.errors import OutOfTime
from rio_partner.models.progress import Head
from rio_partner.models.record import Row
from rio_partner.models.stream import Stream
from rio_partner.rio.declarations.writing import fingerprint
from rio_partner.rio.download import listed_name
from rio_partner.rio.page import EntryReader
from rio_partner.rio.streams import STREAMS

# These decide which records there are, and under which ids.
_SOURCE = ("api", "base_url", "path", "query", "records", "key", "paging", "parent")
_ALL = (*_SOURCE, "headers", "empty_on", "window", "file", "drop", "ignore")

NOTHING_LEARNED = {"believed": [], "after_works": False}


def changes_to(head: Head, stream: Stream) -> dict[str, object]:
    """What to note in `head` before a pass begins."""
    marks = _fingerprints(stream)
    declared, source = head.declared, head.source
    if not declared and (built_in := STREAMS.get(stream.name)):  # Before format 3 there were no others.
        declared, source = _fingerprints(built_in).values()
    elif not declared and not stream.records_deletions:  # Moved out of the package. Its history stays.
        source = marks["source"]
    if declared == marks["declared"]:
        return {**marks}
    before = head.before_change if head.source_changed else (source, head.writes)
    return {
        **marks,
        **NOTHING_LEARNED,
        "checkpoint": None,
        "unread_files": {},
        "redeclared": True,
        "source_changed": head.writes > 0 and before != (marks["source"], head.writes),
        "before_change": before,
        "unclean_after": "" if head.writes and stream.drop else head.unclean_after,
    }


def _fingerprints(stream: Stream) -> dict[str, str]:
    source = _SOURCE if stream.key_paths else (*_SOURCE, "drop", "ignore")  # Content is then the id.
    return {"declared": fingerprint(stream, _ALL), "source": fingerprint(stream, source)}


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
