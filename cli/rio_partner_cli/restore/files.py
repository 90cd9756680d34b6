"""Merges the two sides' ledgers: every content of each file, what is missing, and what was deleted."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from rio_partner.archive.ledger import find_files
from rio_partner.archive.model import ListedFile
from rio_partner.aws import keys
from rio_partner.records.model import Removal, Row, StoredFile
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

    merged = _merge_contents(copy, theirs, ours)
    # What the source knew to be missing is missing still, unless the stack has the file and knows better.
    if theirs.skipped and not ours.row and not merged.lacking:
        skipped = copy.cleaned(theirs.skipped)
        if copy.bring_text(skipped):
            merged.changes = [each for each in merged.changes if not each.new.skipped]
            merged.changes.append(Change(None, skipped))
        else:
            merged.lacking = True
    return merged


def _merge_contents(copy: StreamCopy, theirs: ListedFile, ours: ListedFile) -> Merged:
    if not theirs.record or not theirs.record.file:
        return Merged()
    record, held = copy.cleaned(theirs.record), ours.record
    merged = Merged(kept=held is not None and held.digest != record.digest and not copy.job.overwrite)
    if held and held.deleted and merged.kept:
        return merged
    file = record.file or theirs.record.file
    if held and held.file and (merged.kept or held.digest == record.digest):
        record, file = held, held.file.with_earlier(file)
    elif held:
        file = file.with_earlier(held.file)
    if not copy.bring_text(record):
        return Merged(lacking=True)

    absent = []
    for content in file.contents:
        key = copy.target.file_key(content.sha256)
        if key not in copy.objects_in_place:
            if copy.bring_object(key, content.size):
                merged.copied = True
            else:
                absent.append(content.sha256)
    merged.lacking = any(
        each.sha256 in absent and each.sha256 not in theirs.absent for each in theirs.contents
    )

    is_in_the_stack = record is held
    record = replace(record, file=_with_times_of_storing(copy, file))
    has_nothing = merged.lacking and len(absent) == len(file.contents)
    if record != held and not has_nothing:
        merged.changes.append(Change(held, record, quiet=is_in_the_stack))
    if absent or ours.skipped:
        text = record.text or copy.target.text(record)
        time = file.first_stored_at or copy.job.target.now()
        merged.changes += ours.after_looking(replace(record, text=text), absent, time)
    return merged


def _with_times_of_storing(copy: StreamCopy, file: StoredFile) -> StoredFile:
    """Take the source bucket's time for a content from before format 4, since a copy gets a new one."""
    contents = []
    for content in file.contents:
        versions = [] if content.stored_at else copy.job.source.versions(copy.source.file_key(content.sha256))
        times = (version["LastModified"].timestamp() for version in versions)
        contents.append(replace(content, stored_at=min(times, default=content.stored_at)))
    return replace(file, contents=tuple(contents))
