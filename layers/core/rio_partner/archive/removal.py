"""Removes files for `delete-file` and `file.keep`: their rows, and every version of what only they hold.

A file's rows give way to a marked tombstone in one transaction, and its objects go after that.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice, takewhile

from rio_partner.archive.facts import facts_of, with_time_of_storing
from rio_partner.archive.ledger import files_around
from rio_partner.archive.model import ListedFile
from rio_partner.declarations.model import Stream
from rio_partner.records.model import Removal, Row
from rio_partner.records.store import Records
from rio_partner.records.writer import Change, RecordWriter

# Each round reads the whole stream once, to see which contents other files share.
_FILES_PER_ROUND = 2000


def remove_files(
    writer: RecordWriter, files: Sequence[ListedFile], why: Removal, must_stop: Callable[[], bool]
) -> int:
    """Remove files in their order, at least one, and return how many have been dealt with."""
    records = writer.records
    holders = _count_holders(records, {each.sha256 for file in files for each in file.contents})
    done = 0
    for file in files:
        done += 1
        if row := file.row:
            hashes = [content.sha256 for content in file.contents]
            holders.subtract(hashes)
            objects = [records.file_key(each) for each in hashes if not holders[each]]
            for each in (file.record, file.skipped):
                if each and each.spilled_as:
                    objects.append(records.spilled_key(each.spilled_as))
            mark = Change(file.record, Row(row.id, parent=row.parent, removed=why))
            writer.purge([mark, *file.clearing()], objects)
            if must_stop():
                break
    writer.forget_deleted_objects()
    return done


def expire_files(writer: RecordWriter, stream: Stream, before: float, must_stop: Callable[[], bool]) -> bool:
    """Remove the files whose time is before `before`, and return whether that was done in time."""
    due = _files_before(writer, stream, before)
    while files := list(islice(due, _FILES_PER_ROUND)):
        remove_files(writer, files, "expired", must_stop)
        if must_stop():
            return False
    remove_orphans(writer, (0, before), must_stop)
    return True


def _files_before(writer: RecordWriter, stream: Stream, before: float) -> Iterator[ListedFile]:
    records = writer.records
    for _, file in files_around(records, writer.head, stream, (0, before), None):
        if file and file.row:
            time = facts_of(records, stream, file.row).time
            if time is None:
                time = facts_of(records, stream, with_time_of_storing(records, file.row)).time
            if time and time < before:
                yield file


def remove_orphans(writer: RecordWriter, period: tuple[float, float], must_stop: Callable[[], bool]) -> None:
    """Remove the objects of a period that no row names, which a sync leaves if it is cut short.

    The period is the proof that they may go. Any other may belong to a row that a restore is to bring back.
    """
    start, end = period
    folder = writer.records.file_key("")
    objects = takewhile(lambda _: not must_stop(), writer.records.bucket.objects(folder))
    hashes = {each.key.removeprefix(folder) for each in objects if start <= each.modified_at < end}
    for sha256 in hashes - _count_holders(writer.records, hashes).keys():
        writer.purge([], [writer.records.file_key(sha256)])
        if must_stop():
            break
    writer.forget_deleted_objects()


def _count_holders(records: Records, hashes: Collection[str]) -> Counter[str]:
    """Count the files that hold each of these contents. Files with the same bytes share one object."""
    if not hashes:
        return Counter()
    return Counter(content.sha256 for content in records.all_contents() if content.sha256 in hashes)
