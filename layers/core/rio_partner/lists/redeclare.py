"""What follows when a list's declaration is no longer the one that its records were stored under."""

from dataclasses import replace

from rio_partner.declarations.catalogue import BUILT_IN
from rio_partner.declarations.model import Stream
from rio_partner.declarations.writing import fingerprint
from rio_partner.records.model import Row
from rio_partner.records.state import Head
from rio_partner.records.store import Records
from rio_partner.rio.page import EntryReader

# These decide what is stored, and under which ids.
_KEYS = (
    *("api", "base_url", "path", "query", "headers", "records", "key", "paging", "parent", "empty_on"),
    *("window", "file", "drop", "ignore"),
)


def note_declaration(head: Head, stream: Stream) -> None:
    """Enter the declaration in `head`. If it has changed, forget whatever rested on the old one."""
    before = head.declaration.fingerprint
    if not before and stream.name in BUILT_IN:  # Before format 3 there were no others.
        before = _fingerprint(BUILT_IN[stream.name])
    head.declaration.fingerprint = _fingerprint(stream)
    if head.declaration.fingerprint != before:
        head.declaration.changed = True
        head.checkpoint = None
        head.paging.forget_what_was_proved()


def _fingerprint(stream: Stream) -> str:
    if stream.file:  # The owner is read from the stored record, so its path decides nothing in a sync.
        stream = replace(stream, file=replace(stream.file, owner_field=None))
    return fingerprint(stream, _KEYS)


def present_digest(records: Records, stream: Stream, row: Row) -> str | None:
    """Return the digest that a row's record has under the present declaration."""
    text = records.text(row)
    if not text:
        return None
    return EntryReader(stream).read_again(text.decode()).digest.hex()
