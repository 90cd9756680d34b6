"""Compares the bucket with the rows of a stream with files, so that no object goes missing unseen."""

from collections.abc import Iterator
from dataclasses import replace

from rio_partner.archive.facts import facts_of, time_path, with_month, with_time_of_storing
from rio_partner.archive.ledger import all_files
from rio_partner.archive.model import ListedFile
from rio_partner.clock import DAY
from rio_partner.declarations.model import Stream
from rio_partner.lists import marks
from rio_partner.lists.seen import Seen
from rio_partner.records.state import Head, InventoryProgress
from rio_partner.records.store import Records
from rio_partner.records.writer import Change, RecordWriter

# Well within the 35 days for which the bucket keeps a deleted object, from which `restore` brings it back.
_EVERY = 7 * DAY


def is_due(stream: Stream, head: Head, now: float) -> bool:
    """Tell whether a sync that was not asked to be full begins with an inventory."""
    return now - head.archive.inventory_at >= _EVERY or head.archive.months_by != time_path(stream)


def steps(
    writer: RecordWriter, stream: Stream, progress: InventoryProgress, seen: Seen, now: float
) -> Iterator[list[Change]]:
    """Note every object, and then yield each file's changes. It can be broken off after any step."""
    records = writer.records
    if writer.head.archive.months_by != time_path(stream):
        writer.head.archive.months_by = None
    if not writer.head.counts.writes:
        return
    if progress.listed_to is not None:
        for each in records.bucket.objects(records.file_key(""), progress.listed_to):
            seen.add(marks.object_exists(each.key, each.size))
            progress.listed_to = each.key
            yield []
        progress.listed_to = None
    for key, file in all_files(records, writer.head, progress.checked_to):
        progress.checked_to = key
        yield _check(records, stream, file, seen, now) if file else []


def _check(records: Records, stream: Stream, file: ListedFile, seen: Seen, now: float) -> list[Change]:
    """Note what the bucket lacks of one file. A row from an earlier format or declaration gets its month."""
    if not file.row:
        return []
    row = with_month(records, stream, with_time_of_storing(records, file.row))
    changes = [] if row == file.row else [Change(file.row, row, quiet=True)]
    if row.skipped:
        return changes

    absent = [
        content.sha256
        for content in file.contents
        if not seen.has(marks.object_exists(records.file_key(content.sha256), content.size))
    ]
    if absent or file.state != "stored":
        time = facts_of(records, stream, row).time or now
        changes += file.after_looking(replace(row, text=records.text(row)), absent, time)
    return changes
