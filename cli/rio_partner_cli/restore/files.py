"""Merges the two sides' ledgers: every content of each file, what is missing, and what was deleted."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from rio_partner.archive.ledger import find_files
from rio_partner.archive.model import ListedFile
from rio_partner.aws import keys
from rio_partner.records.model import Removal, Row
from rio_partner.records.writer import Change
from rio_partner_cli.restore.job import StreamCopy


@dataclass
class Merged:
    """What a restore makes of one file."""

    changes: list[Change] = field(default_factory=list)
    copied: bool = False  # A content has been brought into the bucket.
    kept: bool = False  # Its record differs from the source's, and stays.
    lacking: bool = False  # The source's bucket lacks a content that it should have.
    to_remove: tuple[Removal, ListedFile] | None = None  # The source has deleted it, and the stack holds it.


def is_of_a_file(row: Row) -> bool:
    """Tell whether a row belongs to the ledger."""
    return bool(row.file or row.missing or row.removed)


def merge_files(copy: StreamCopy, rows: Iterable[Row]) -> list[Merged]:
    """Copy the contents of the files that these rows of the source describe, and return what follows."""
    skipped_by_key = {keys.row(row.id): row.skipped for row in rows}
    sort_keys = list(skipped_by_key)
    sides = zip(
        sort_keys, find_files(copy.source, sort_keys), find_files(copy.target, sort_keys), strict=True
    )
    # A file that has both kinds of row is merged once, when its record comes.
    pairs = [(theirs, ours) for key, theirs, ours in sides if not (skipped_by_key[key] and theirs.contents)]
    return copy.job.side_by_side(lambda pair: _merge(copy, *pair), pairs)


def _merge(copy: StreamCopy, theirs: ListedFile, ours: ListedFile) -> Merged:
    if ours.removed:
        return Merged()
    if theirs.record and theirs.removed:
        if ours.row:
            return Merged(to_remove=(theirs.removed, ours))
        return Merged([Change(ours.record, theirs.record)])

    their_note = copy.cleaned(theirs.skipped) if theirs.skipped else None
    if their_note and not copy.bring_text(their_note):
        return Merged(lacking=True)
    if theirs.record and theirs.record.file:
        return _merge_stored_file(copy, copy.cleaned(theirs.record), their_note, ours)
    # The source never had it. If the stack knows of it at all, it knows better.
    return Merged([Change(None, their_note)] if their_note and not ours.row else [])


def _merge_stored_file(copy: StreamCopy, theirs: Row, their_note: Row | None, ours: ListedFile) -> Merged:
    """Give the file the contents of both sides, under the record that is to stand."""
    held = ours.record
    differs = held is not None and held.digest != theirs.digest
    merged = Merged(kept=differs and not copy.job.overwrite)
    record, other = theirs, held
    if held and (merged.kept or (held.file and not differs)):
        record, other = held, theirs
    if not record.file:  # The stack has replaced this id by another, or no longer keeps files for it.
        return merged
    if not copy.bring_text(record):
        return Merged(lacking=True)
    file = record.file.with_earlier(other.file if other else None)
    file = file.with_times_of_storing(partial(_first_in_the_source, copy))
    if held is None or replace(record, file=file) != held:
        merged.changes.append(Change(held, replace(record, file=file), quiet=record is held))

    absent = set()
    for content in file.contents:
        key = copy.target.file_key(content.sha256)
        if (key, content.size) not in copy.objects_in_place:
            if copy.bring_object(key, content.size):
                merged.copied = True
            else:
                absent.add(content.sha256)
    source = ListedFile(theirs, their_note)
    merged.lacking = any(each.sha256 in absent - set(source.absent) for each in source.contents)

    # What the source has noted of the file, such as a loss, counts where the stack has nothing to go by.
    note = ours.skipped
    if note is None and (absent or not ours.row):
        note = their_note
    if note or absent:
        in_full = replace(record, text=record.text or copy.target.text(record))
        time = file.first_stored_at or copy.job.target.now()
        for change in ListedFile(held, note).after_looking(in_full, absent, time):
            note = None if change.new.deleted else change.new
        if note != ours.skipped:
            merged.changes += [Change(ours.skipped, note)] if note else ours.clearing()
    return merged


def _first_in_the_source(copy: StreamCopy, sha256: str) -> float | None:
    """Return the source bucket's time for a content from before format 4, since a copy gets a new one."""
    versions = copy.job.source.versions(copy.source.file_key(sha256))
    return min((version["LastModified"].timestamp() for version in versions), default=None)
