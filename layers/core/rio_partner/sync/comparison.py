"""Finds which of a page's entries differ from the stored rows."""

from collections.abc import Mapping

from rio_partner.aws import keys
from rio_partner.aws.record_writer import Change, RecordWriter
from rio_partner.models.progress import MARK_BYTES
from rio_partner.models.record import Entry
from rio_partner.sync.seen import cut, digest


class Comparison:
    def __init__(self, writer: RecordWriter, *, full: bool, with_files: bool) -> None:
        self._with_files = with_files
        self._records = writer.records
        self._was_empty, self._has_traces = not writer.head.writes, writer.head.deletions > 0
        self._known_pages = set() if full else set(cut(writer.stored_pages, MARK_BYTES - 1))

    def differences(self, entries: Mapping[str, Entry]) -> list[tuple[Entry, Change]]:
        """`entries` are those that the pass meets for the first time, by their sort keys.

        Nothing is written twice in a pass, so a page whose digest is known from the last pass is still stored
        exactly so, and needs no look at the table.
        """
        if not entries or page_digest(entries) in self._known_pages:
            return []
        stored = (
            {} if self._was_empty else self._records.describe(list(entries), deleted_too=self._has_traces)
        )
        differing = []
        for key, entry in entries.items():
            old = stored.get(key)
            if (
                not old
                or old.digest != entry.digest.hex()
                or (self._with_files and entry.id and not old.file)
            ):
                differing.append((entry, Change(old, entry.as_row())))
        return differing


def sort_key(entry: Entry) -> str:
    return keys.row(entry.row_id, aside=entry.id is None)


def page_digest(entries: Mapping[str, Entry]) -> bytes:
    """With the keys, since the same content may stand under another key or another parent."""
    return digest(b"".join(key.encode() + entry.digest for key, entry in entries.items()))
