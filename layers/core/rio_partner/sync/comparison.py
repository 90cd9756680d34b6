"""Finds which of a page's entries differ from the stored rows."""

from collections.abc import Iterable, Mapping

from rio_partner.aws import keys
from rio_partner.aws.record_writer import Change, RecordWriter
from rio_partner.models.progress import MARK_BYTES
from rio_partner.models.record import Entry, Row
from rio_partner.sync.seen import cut, digest


class Comparison:
    def __init__(self, writer: RecordWriter, *, full: bool) -> None:
        self._records = writer.records
        self._was_empty = not writer.head.writes
        self._known_pages = set() if full else set(cut(writer.stored_pages, MARK_BYTES - 1))

    def differences(self, entries: Mapping[str, Entry]) -> list[tuple[Entry, Change]]:
        """`entries` are those that the pass meets for the first time, by their sort keys.

        Nothing is written twice in a pass, so a page whose digest is known from the last pass is still stored
        exactly so, and needs no look at the table.
        """
        if page_digest(entries.values()) in self._known_pages:
            return []
        stored = {} if self._was_empty else self._records.describe(list(entries))
        differing = []
        for key, entry in entries.items():
            content, old = entry.digest.hex(), stored.get(key)
            if old is None or old.digest != content:
                row = Row(entry.row_id, content, entry.text, aside=entry.id is None)
                differing.append((entry, Change(old, row)))
        return differing


def sort_key(entry: Entry) -> str:
    return keys.row(entry.row_id, aside=entry.id is None)


def page_digest(entries: Iterable[Entry]) -> bytes:
    return digest(b"".join(entry.digest for entry in entries))
