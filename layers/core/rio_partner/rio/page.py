"""Reads one page of a list. Anything but the expected shape is a failure, never an empty page."""

import threading
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import requests

from rio_partner.models.errors import BadReply, GarbledReply
from rio_partner.models.json_text import Number, content_digest, skim, split_items, valid_json
from rio_partner.models.record import Entry
from rio_partner.rio.body import as_text, read_body
from rio_partner.rio.signs import Signs, listed, read_signs
from rio_partner.rio.streams import Stream

MAX_PAGE_BYTES = 32 * 1024 * 1024
MAX_KEY_LENGTH = 10_000
# As text, a page takes up to four times its bytes. Threads lose nothing by taking turns at pure computing.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Page:
    url: str = ""  # Where it came from, after any redirect.
    entries: list[Entry] = field(default_factory=list)
    signs: Signs = field(default_factory=Signs)

    @property
    def ids(self) -> list[str]:
        return [entry.id for entry in self.entries if entry.id is not None]


def read_page(response: requests.Response, stream: Stream) -> Page:
    envelope, entries = ({}, []) if response.status_code == 204 else _read_body(response, stream)
    signs = read_signs(envelope, response.headers, response.url, len(entries), stream.harmless)
    if signs.errors:
        raise GarbledReply(
            f"RIO answered 200 with an error in {listed(signs.errors)}, so the list may be incomplete."
        )
    return Page(response.url, entries, signs)


def _read_body(response: requests.Response, stream: Stream) -> tuple[dict[str, Any], list[Entry]]:
    body = read_body(response, MAX_PAGE_BYTES)
    wanted = _members_wanted(stream)
    read, decode = partial(_entry, stream.key, wanted), partial(skim, keep={stream.key, *wanted})
    try:
        with _ONE_AT_A_TIME:
            return split_items(as_text(body, response), read, decode)
    except ValueError:
        raise GarbledReply(
            'RIO answered 200, but not with a JSON object that has a list of "items".'
        ) from None
    except RecursionError:
        raise BadReply("RIO's reply is nested too deeply to be read.") from None


def _members_wanted(stream: Stream) -> list[str]:
    """Parsed, a record takes many times the memory of its text, so only these are kept."""
    of_a_file = [stream.file.size_field, stream.file.name_field] if stream.file else []
    return [*of_a_file, stream.window.time_field] if stream.window else of_a_file


def _entry(key: str, wanted: list[str], text: str, value: object) -> Entry:
    members = value if isinstance(value, dict) else {}
    found = members.get(key)
    record_id = found.text if isinstance(found, Number) else found
    if not isinstance(record_id, str) or not 0 < len(record_id) <= MAX_KEY_LENGTH:
        record_id = None
    names = dict.fromkeys(members) if record_id is None else {}  # For `doctor`, which looks for the key.
    kept = names | {name: members[name] for name in wanted if name in members}
    return Entry(record_id, content_digest(text, value), valid_json(text).encode(), kept)
