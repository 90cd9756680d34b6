"""How a series lies in the bucket: gzipped JSON Lines, by parent and UTC day.

A batch only ever grows at its end, so a line's number never changes, and the table need only say how many
lines count. Each line begins with its time and id, so that lines sort and compare without being parsed:

    {"time":"2026-01-01T08:00:00.000Z","id":"<day's name><key>T08:00:00.000Z","parent":"…","data":<RIO's>}
"""

import gzip
import json
import re
import string
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import msgspec

from rio_partner.clock import format_time, parse_time
from rio_partner.rio.entry import Entry, children_of, short_digest

Category = Literal["entries", "skipped"]  # Skipped entries have days and batches of their own.
CATEGORIES: tuple[Category, ...] = ("entries", "skipped")

# Unpacked. A batch of this size takes no more, which bounds what one sync rewrites.
FULL_BYTES = 2_000_000
COMPRESSION = 2  # A higher level takes far longer, to save a part of what is the smallest cost.
END_OF_TIME = "9999"
_ID_START = len('{"time":"2026-01-01T00:00:00.000Z","id":"')
_PLAIN = f"{string.ascii_letters}{string.digits}_.:-".encode()
_LONGEST_PLAIN_KEY = 64
_EPOCH = datetime.fromtimestamp(0, UTC)
_UNIX_TIME = re.compile(r"(\d{10})(?:\.?(\d+))?", re.ASCII)


class Batch(NamedTuple):
    """What the table knows of one object in the bucket."""

    entries: int
    size: int
    first: str  # The earliest time in it, and the latest.
    last: str
    keyed_by: str = ""  # The `key_rule` by which its ids were made.


class Day(NamedTuple):
    """One parent's entries of one UTC day."""

    category: Category
    name: str  # The date and the parent's digest, as all its entries' ids begin.
    batches: tuple[Batch, ...] = ()
    parent: str | None = None

    @property
    def date(self) -> str:
        """The date, as YYYY-MM-DD."""
        return self.name[:10]

    @property
    def entries(self) -> int:
        """The number of entries in all its batches."""
        return sum(batch.entries for batch in self.batches)


class Added(NamedTuple):
    """Lines that are in the bucket, and of which the table does not know yet."""

    day: Day
    lines: range  # In its last batch.


def day_name(date: str, parent: str | None) -> str:
    """Return the name of a parent's day. Names sort by date first."""
    return f"{date}-{children_of(parent or '')}"


DAY_NAME_LENGTH = len(day_name("0000-00-00", None))


def as_time(text: str | None) -> str | None:
    """Return a time in UTC with milliseconds, from ISO 8601 or from Unix time in seconds or finer."""
    if not text:
        return None
    try:
        if unix := _UNIX_TIME.fullmatch(text):
            return format_time(float(f"{unix[1]}.{unix[2] or 0}"))
        moment = parse_time(text)
        return None if moment is None else format_time(moment)
    except (ValueError, OverflowError):
        return None


def time_in_query(text: str) -> str | None:
    """Return `as_time` of a URL's parameter, where an offset's plus is a space unless it was encoded."""
    return as_time(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text))


def as_times(texts: Sequence[str]) -> Sequence[str | None]:
    """Return `as_time` of each text. It is fifteen times as fast where all are ISO 8601 with a zone."""
    try:
        # A call for each time would be slow. The subtraction converts to UTC, and fails without a zone.
        moments = map(datetime.fromisoformat, texts)
        in_utc = [each if each.tzinfo is UTC else _EPOCH + (each - _EPOCH) for each in moments]
    except (ValueError, TypeError, OverflowError):
        return [as_time(text) for text in texts]
    # msgspec writes six decimals, or none.
    return [
        f"{each[:23]}Z" if len(each) > 20 else f"{each[:19]}.000Z" for each in msgspec.to_builtins(in_utc)
    ]


def as_lines(day: Day, entries: Sequence[Entry]) -> dict[bytes, bytes]:
    """Return the entries' lines by their ids. For speed, each check looks at all entries at once."""
    backwards: Sequence[Any] = entries[::-1]  # So that the first copy of a key and a time counts.
    keys = [entry.id for entry in backwards]
    times = [entry.time for entry in backwards]
    texts = [entry.text for entry in backwards]
    joined = b"".join(texts)
    if b"\n" in joined or b"\r" in joined:  # In JSON, they are only ever white space.
        texts = [text.replace(b"\n", b" ").replace(b"\r", b" ") for text in texts]
    if not _are_plain(keys):  # A key is kept as it is where possible, since a repeat compresses to nothing.
        keys = [key if _are_plain([key]) else f"~{short_digest(key)}" for key in keys]
    ids = [f"{day.name}{key}{time[10:]}".encode() for key, time in zip(keys, times, strict=True)]
    between = f'","parent":{json.dumps(day.parent)},"data":'.encode()
    return {
        line_id: b"".join((b'{"time":"', time.encode(), b'","id":"', line_id, between, text, b"}"))
        for time, line_id, text in zip(times, ids, texts, strict=True)
    }


def _are_plain(keys: Sequence[str]) -> bool:
    """Tell whether all these keys are short and need no escaping."""
    others = "".join(keys).encode(errors="replace").translate(None, _PLAIN)
    return not others and max(map(len, keys)) <= _LONGEST_PLAIN_KEY


def time_of(line: bytes) -> str:
    """Return a line's time."""
    return line[9:33].decode()


def id_of(line: bytes) -> bytes:
    """Return a line's id."""
    return line[_ID_START : line.index(b'"', _ID_START)]


def cut(line: bytes) -> tuple[bytes, str]:
    """Return the part of a line that precedes RIO's text, and that text."""
    at = line.index(b',"data":') + len(b',"data":')
    return line[:at], line[at:-1].decode()


def data_of(line: bytes) -> str:
    """Return RIO's text in a line."""
    return cut(line)[1]


def place_after(line: bytes) -> str:
    """Return a bound that sorts between this line and the next. It can stand wherever a time can."""
    return f'{time_of(line)}","id":"{id_of(line).decode()}"~'


def pack(lines: Sequence[bytes]) -> bytes:
    """Return the body of the object that holds these lines."""
    return gzip.compress(b"\n".join([*lines, b""]), COMPRESSION, mtime=0)


def unpack(body: bytes) -> list[bytes]:
    """Return the lines in an object's body."""
    return gzip.decompress(body).split(b"\n")[:-1]


def in_order(
    batches: Sequence[Batch], load: Callable[[int], list[bytes]], start: str, end: str
) -> Iterator[bytes]:
    """Yield one day's lines by time. A batch is loaded in its turn, so only those that overlap are held."""
    waiting = sorted(
        (batch.first, number)
        for number, batch in enumerate(batches)
        if batch.first < end and batch.last >= start[: len(batch.last)]  # `start` may be a `place_after`.
    )
    low, high = _line_at(start), _line_at(end)
    held: list[bytes] = []
    for first, number in waiting:
        ready = bisect_left(held, _line_at(first))  # No batch that is yet to come has an earlier line.
        yield from held[:ready]
        held = held[ready:]
        held.extend(line for line in load(number) if low <= line < high)
        held.sort()
    yield from held


def _line_at(time: str) -> bytes:
    return b'{"time":"' + time.encode()
