"""Remembers the files that fail, so that they are tried at every sync and yet hold nothing up."""

from rio_partner.models.errors import RioError
from rio_partner.models.progress import FailedFile, Files, Head
from rio_partner.models.record import Entry
from rio_partner.models.stream import Stream
from rio_partner.rio.page import EntryReader
from rio_partner.sync.window import created_at

# They are kept in the head. Any other holds the window open instead, so that it is listed again.
_REMEMBERED = 40
_LONGEST_RECORD = 2000
_LONGEST_ID = 200


def note(files: Files, stream: Stream, entry: Entry, error: RioError | None) -> None:
    if not error:
        files.any_arrived = True
        return
    files.failed, files.error = files.failed + 1, str(error)
    name = entry.row_id[:_LONGEST_ID]
    has_room = len(files.unread) < _REMEMBERED and name not in files.unread
    keeps_record = has_room and stream.window and len(entry.text) <= _LONGEST_RECORD
    if has_room:
        files.unread[name] = FailedFile(cause=str(error), text=entry.text.decode() if keeps_record else "")
    if not keeps_record:
        created = created_at(stream.window, entry)
        files.holds_window_at = min(
            created, created if files.holds_window_at is None else files.holds_window_at
        )


def to_try_again(stream: Stream, head: Head) -> list[Entry]:
    reader = EntryReader(stream)
    return [reader.read_again(failed.text) for failed in head.unread_files.values() if failed.text]


def conclude(files: Files, head: Head) -> dict[str, object]:
    """At the end of a whole pass. Returns what to change in `head`."""
    files.fresh = max(0, files.failed - head.files_failed)
    files.in_a_row = 0 if files.any_arrived or not files.failed else head.files_failed_in_a_row + files.fresh
    return {
        "unread_files": files.unread,
        "files_failed": files.failed,
        "files_failed_in_a_row": files.in_a_row,
    }
