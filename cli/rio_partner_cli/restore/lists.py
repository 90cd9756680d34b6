"""Compares a list's rows on both sides, and writes those that the stack is to get."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress, islice

from rio_partner.archive.model import ListedFile
from rio_partner.archive.removal import remove_files
from rio_partner.integrations.model import Integration
from rio_partner.records.model import Removal, Row
from rio_partner.records.state import Counts, Head
from rio_partner.records.writer import Change, RecordWriter
from rio_partner_cli.restore.files import is_of_a_file, merge_files
from rio_partner_cli.restore.job import StreamCopy
from rio_partner_cli.wording import count

_ROWS_PER_WRITE = 95
_COUNTED_FROM_ROWS = ("records", "skipped_records", "failing_files", "lost_files", "acknowledged_losses")


class ListCopy(StreamCopy):
    """Copies a list. What the source lacks or has deleted is left alone, except for the files it removed."""

    def run(self, source_head: Head, *, synced_since: bool, hold: bool) -> int:
        """Copy the rows, and return how many of them have content that the bucket lacks.

        `synced_since` says that the stack's last complete sync is later than the source's.
        """
        # Opening a writer already removes orphaned objects, which a dry run must not.
        writer = None if self.job.dry_run else RecordWriter(self.target, self.lease.fence)
        wrote = False
        lost = 0
        to_remove: dict[Removal, list[ListedFile]] = defaultdict(list)
        for rows in self._source_rows():
            self.lease.renew()
            plain = {key: self.cleaned(row) for key, row in rows.items() if not is_of_a_file(row)}
            wanted = self._wanted(
                plain, synced_since=synced_since, windowed=bool(source_head.window.watermark)
            )
            found = self.job.side_by_side(self.bring_text, [change.new for change in wanted])
            changes = list(compress(wanted, found))
            lost += len(wanted) - len(changes)
            self.tally.records += len(changes)

            for merged in merge_files(self, filter(is_of_a_file, rows.values())):
                changes += merged.changes
                lost += merged.lacking
                has_new_record = any(change.new.file and not change.quiet for change in merged.changes)
                self.tally.records += has_new_record
                self.tally.files += (has_new_record or merged.copied) and not merged.lacking
                self.tally.kept += merged.kept
                if merged.to_remove:
                    to_remove[merged.to_remove[0]].append(merged.to_remove[1])

            if writer and changes:
                if not wrote:
                    self.lease.renew(self._end_cursors)
                    _begin_writing(writer, source_head)
                writer.write(changes)
                wrote = True
            if changes:
                self.tally.note_change()
        for why, files in to_remove.items():
            self._remove(writer, files, why, hold=hold)
        if writer:
            if failed_files := source_head.last_sync.unread_files:  # Of format 3. A worker gives them rows.
                writer.head.last_sync.unread_files = failed_files
                writer.write([])
            _recount(writer, wrote=wrote)
        return lost

    def _source_rows(self) -> Iterator[dict[str, Row]]:
        rows = self.source.rows_and_tombstones(None)
        wanted = ((key, row) for key, row in rows if row.removed or not row.deleted)
        while batch := dict(islice(wanted, _ROWS_PER_WRITE)):
            for _ in batch:
                self.step()
            yield batch

    def _wanted(self, rows: dict[str, Row], *, synced_since: bool, windowed: bool) -> list[Change]:
        """Return the rows that the stack is to get, and count those that it keeps as they are."""
        stored = self.target.describe(list(rows))
        changes = []
        for key, row in rows.items():
            ours = stored.get(key)
            if ours and (ours.removed or (ours.digest == row.digest and self.has_text(ours))):
                continue
            # A record that a later complete sync did not bring has been deleted, unless this is an archive.
            is_archived = windowed and not row.skipped
            stack_knows_better = ours.digest != row.digest if ours else synced_since and not is_archived
            if stack_knows_better and not self.job.overwrite:
                self.tally.kept += 1
            else:
                changes.append(Change(ours, row))
        return changes

    def _remove(
        self, writer: RecordWriter | None, files: list[ListedFile], why: Removal, *, hold: bool
    ) -> None:
        """Remove files that the stack has fetched for itself, before it knew of their deletion."""
        which = f"{count(len(files), 'file')} of {self.target.stream} that the source marks as {why}"
        if hold:
            self.tally.fail(f"The hold keeps {which}. Restore again once it is lifted.")
            return
        self.tally.notes.append(f"The stack loses {which}.")
        self.tally.note_change()

        def must_stop() -> bool:
            self.lease.renew()
            return False

        if writer:
            remove_files(writer, files, why, must_stop)

    def _end_cursors(self, current: Integration) -> None:
        current.restored_at = self.job.target.now()


def _begin_writing(writer: RecordWriter, source: Head) -> None:
    """Take over what the source knows of the list, and give up a sync under way, which would miscount."""
    head = writer.head
    head.archive.months_by = None
    if not head.counts.writes:  # The rows will be as the source's declaration made them.
        head.declaration = source.declaration.model_copy()
        head.archive.months_by = source.archive.months_by
    elif source.declaration.fingerprint and head.declaration.fingerprint not in (
        "",
        source.declaration.fingerprint,
    ):
        head.declaration.changed = True
    head.paging.after_page_size = head.paging.after_page_size or source.paging.after_page_size
    head.paging.was_open_ended = head.paging.was_open_ended or source.paging.was_open_ended
    writer.abandon()


def _recount(writer: RecordWriter, *, wrote: bool) -> None:
    """Correct the counts, by which deletions go. Rows that were lost from the table are still in them."""
    found = Counts()
    for _, row in writer.records.describe_all(None):
        if row.skipped:
            found.skipped_records += 1
            found.count_missing(row.missing, +1)
        elif not row.deleted:
            found.records += 1
    corrected = writer.head.counts.model_copy(update=found.model_dump(include=set(_COUNTED_FROM_ROWS)))
    if wrote or corrected != writer.head.counts:
        writer.head.counts = corrected
        writer.head.last_sync.records_held = corrected.records
        writer.abandon()
