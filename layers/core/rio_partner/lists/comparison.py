"""Finds which of a page's records differ from the stored rows."""

from collections.abc import Mapping

from rio_partner.archive.model import ListedFile
from rio_partner.aws import keys
from rio_partner.declarations.model import Stream
from rio_partner.lists.redeclare import present_digest
from rio_partner.lists.seen import DIGEST_BYTES, cut, digest
from rio_partner.records.model import Row
from rio_partner.records.writer import Change, RecordWriter
from rio_partner.rio.entry import Entry


class Comparison:
    """Compares pages with what was stored when the job began, in as few reads as it can."""

    def __init__(self, writer: RecordWriter, stream: Stream, *, full: bool, unclean: bool) -> None:
        """With `unclean`, rows may still hold what `drop` names. Only the cleaning may take that out."""
        self._stream = stream
        self._unclean = unclean
        self._writer = writer
        self._records = writer.records
        self._was_empty = not writer.head.counts.writes
        self._has_tombstones = writer.head.counts.deletions > 0
        self._known_pages = set() if full else set(cut(writer.stored_pages, DIGEST_BYTES))

    def differences(self, entries: Mapping[str, Entry]) -> list[Change]:
        """Return a change for each entry that is not stored as it is. They are given by their sort keys.

        Nothing is written twice in a sync, so a page whose digest is known from the last sync is still
        stored exactly so, and needs no look at the table.
        """
        if not entries or page_digest(entries) in self._known_pages:
            return []
        stored = self._stored(list(entries))
        return [
            Change(stored.get(key), Row.of(entry))
            for key, entry in entries.items()
            if not self._is_same(stored.get(key), entry)
        ]

    def differing_files(self, entries: Mapping[str, Entry]) -> list[tuple[Entry, ListedFile]]:
        """Return such entries of a stream with files, and those whose file is missing, with their rows."""
        if not entries or page_digest(entries) in self._known_pages:
            return []
        sort_keys = [keys.under(keys.RECORD, key) for key in entries]
        if self._writer.head.counts.skipped_records:
            sort_keys += [keys.under(keys.SKIPPED, key) for key in entries]
        stored = self._stored(sort_keys)
        differing = []
        for key, entry in entries.items():
            file = ListedFile(
                stored.get(keys.under(keys.RECORD, key)), stored.get(keys.under(keys.SKIPPED, key))
            )
            if not self._is_same(file.record, entry) or file.state in ("failing", "lost"):
                differing.append((entry, file))
        return differing

    def _stored(self, sort_keys: list[str]) -> dict[str, Row]:
        if self._was_empty:
            return {}
        if self._unclean:
            return self._records.get_many(sort_keys, deleted_too=self._has_tombstones)
        return self._records.describe(sort_keys, deleted_too=self._has_tombstones)

    def _is_same(self, old: Row | None, entry: Entry) -> bool:
        if old is None:
            return False
        if old.removed or old.digest == entry.digest.hex():  # A removed file is never stored again.
            return True
        return self._unclean and present_digest(self._records, self._stream, old) == entry.digest.hex()


def sort_key(entry: Entry) -> str:
    """Return the sort key of the row that stores an entry."""
    return keys.row(entry.row_id, skipped=entry.id is None)


def page_digest(entries: Mapping[str, Entry]) -> bytes:
    """Return the digest of a page. It covers the keys, since one content may stand under several."""
    return digest(b"".join(key.encode() + entry.digest for key, entry in entries.items()))
