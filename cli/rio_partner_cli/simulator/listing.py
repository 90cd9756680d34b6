"""One customer's list, kept serialised and sorted so that a page costs the same in a list of any length."""

import json
import threading
from bisect import bisect_left, bisect_right, insort
from itertools import count
from random import Random
from typing import NamedTuple

from rio_partner_cli.simulator.notation import Record, to_json, to_utf8

# Records without a key sort first, so that paging by the last id moves past them.
KEYLESS = "\0"


class Page(NamedTuple):
    texts: list[bytes]
    last_id: str
    has_more: bool


class Listing:
    def __init__(self, key: str) -> None:
        self._key = key
        self._texts: dict[str, bytes] = {}
        self._ids: list[str] = []
        self._keyless = count()
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._ids)

    def __contains__(self, record_id: str) -> bool:
        return record_id in self._texts

    def put(self, record: Record | str) -> str:
        """Returns the record's id or, if it has none, a handle to remove it by."""
        key = fields_of(record).get(self._key)
        with self._lock:
            has_key = type(key) in (str, int) and key != ""
            record_id = str(key) if has_key else f"{KEYLESS}{next(self._keyless):09}"
            if record_id not in self._texts:
                insort(self._ids, record_id)
            self._texts[record_id] = to_utf8(record) if isinstance(record, str) else to_json(record)
        return record_id

    def remove(self, record_id: str) -> None:
        with self._lock:
            del self._texts[record_id]
            del self._ids[bisect_left(self._ids, record_id)]

    def text(self, record_id: str) -> bytes:
        return self._texts[record_id]

    def ids(self) -> list[str]:
        with self._lock:
            return self._ids[self._first_with_key() :]

    def pick(self, random: Random) -> str | None:
        with self._lock:
            positions = range(self._first_with_key(), len(self._ids))
            return self._ids[random.choice(positions)] if positions else None

    def records(self) -> dict[str, Record]:
        with self._lock:
            texts = {record_id: self._texts[record_id] for record_id in self.ids()}
        return {record_id: json.loads(text) for record_id, text in texts.items()}

    def page(self, size: int | None, *, after: str = "", offset: int = 0) -> Page:
        with self._lock:
            start = bisect_right(self._ids, after) + offset
            end = len(self._ids) if size is None else start + size
            ids = self._ids[start:end]
            texts = [self._texts[record_id] for record_id in ids]
            return Page(texts, ids[-1] if ids else after, end < len(self._ids))

    def _first_with_key(self) -> int:
        return bisect_left(self._ids, "\1")


def fields_of(record: Record | str) -> Record:
    """Return a record's fields. A text that is no JSON object has none."""
    if not isinstance(record, str):
        return record
    try:
        fields = json.loads(record, parse_int=_integer)
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def _integer(digits: str) -> int | str:
    # int() refuses thousands of digits, and a record that holds such a number still has its key.
    return int(digits) if len(digits) < 100 else digits
