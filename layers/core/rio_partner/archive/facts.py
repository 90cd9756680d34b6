"""What a stored record says about its file: its name, its time, its owner and RIO's doubts."""

from dataclasses import dataclass, field, replace

from rio_partner.clock import format_time, parse_time
from rio_partner.declarations.model import Stream
from rio_partner.records.model import Row
from rio_partner.records.store import Records
from rio_partner.text.json_path import covers, find, steps
from rio_partner.text.json_text import plain_text, skim

# A time outside 1970 to 2099 is taken for a placeholder, by which no file must expire.
END_OF_TIME = 4_102_444_800
MAX_NAME_LENGTH = 1000
# The members with which RIO's tachograph API marks a bad file, and the value that does so.
_FLAGS = {"corrupted": ("is_corrupted", True), "invalid": ("has_sections_valid", False)}


@dataclass(frozen=True)
class Facts:
    """What the ledger shows of a file, beside its state and its contents."""

    name: str | None = field(repr=False)
    time: float | None  # By the window's `time_field`, or else when it was first stored or listed.
    owner: str | None
    flags: list[str]


def facts_of(records: Records, stream: Stream, row: Row) -> Facts:
    """Read a row's facts by the present declaration."""
    file = stream.file
    name_path, owner_path = (file.name_field, file.owner_field or "") if file else ("", "")
    paths = [name_path, owner_path, time_path(stream), *(member for member, _ in _FLAGS.values())]
    record, _ = skim((records.text(row) or b"null").decode(), 0, {steps(path)[0] for path in paths})

    def text_at(path: str) -> str | None:
        return plain_text(find(record, path)) if path else None

    time = usable_time(parse_time(text_at(time_path(stream)) or ""))
    if row.file:
        name, time = row.file.name, time or row.file.first_stored_at
    else:
        name = (text_at(name_path) or "")[:MAX_NAME_LENGTH] or None
    if row.missing:
        time = time or row.missing.time
    flags = [flag for flag, (member, value) in _FLAGS.items() if find(record, member) == [value]]
    return Facts(name, time, text_at(owner_path), flags)


def time_path(stream: Stream) -> str:
    """Return the path to a file's time in its stored record, or "" if there is none."""
    if not stream.window or any(covers(path, stream.window.time_field) for path in stream.drop):
        return ""
    return stream.window.time_field


def usable_time(time: float | None) -> float | None:
    """Return the time to the millisecond, as the ledger shows it, unless it is a placeholder."""
    return round(time, 3) if time and 0 < time < END_OF_TIME else None


def month_of(time: float) -> str:
    """Return a time's month in UTC, such as 2026-03."""
    return format_time(time)[:7]


def with_month(records: Records, stream: Stream, row: Row) -> Row:
    """Return the row with the month under which the ledger is to find it."""
    time = facts_of(records, stream, row).time
    return replace(row, month=month_of(time) if time else None)


def with_time_of_storing(records: Records, row: Row) -> Row:
    """Return the row, with the bucket's own time for each content that an earlier format stored."""

    def modified_at(sha256: str) -> float | None:
        return next((each.modified_at for each in records.bucket.objects(records.file_key(sha256))), None)

    return replace(row, file=row.file.with_times_of_storing(modified_at)) if row.file else row
