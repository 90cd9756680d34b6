"""Makes the stored rows equal to the pages that a sync reads. Both kinds of list sync work through this."""

from collections.abc import Callable

from rio_partner.archive.facts import time_path
from rio_partner.aws import keys
from rio_partner.declarations.remedies import with_remedy
from rio_partner.integrations.model import StreamStatus
from rio_partner.lists import deletion, inventory, marks, missing_files, redeclare, window
from rio_partner.lists.comparison import Comparison, page_digest, sort_key
from rio_partner.lists.deletion import Decision, DeletionRules
from rio_partner.lists.files import is_past_keep, store_files
from rio_partner.lists.seen import Seen
from rio_partner.models.errors import BadReply, OutOfTime
from rio_partner.records.model import Row
from rio_partner.records.state import InventoryProgress, SyncProgress
from rio_partner.records.writer import Change, RecordWriter
from rio_partner.rio.api import RioApi
from rio_partner.rio.entry import Entry
from rio_partner.rio.page import Page
from rio_partner.rio.paging import advice, completeness, trial, walk
from rio_partner.rio.paging.completeness import Complete, Incomplete, ListAgain, Listing
from rio_partner.rio.paging.position import Position

CHECKPOINT_EVERY = 5
CHANGES_PER_WRITE = 95
# Without keys, a page that comes again cannot be told from a new one, so the end may never come.
_PAGES_WITHOUT_A_KEY = 20


class Mirror:
    """One customer's stored list, while a sync changes it. It must be closed.

    A sync calls `take_inventory`, then `store` for each page and `judge` after each listing. Once its
    listings are over, it calls `mark_complete` and then `finish`, which is the only step that deletes.
    """

    def __init__(self, api: RioApi, writer: RecordWriter, status: StreamStatus) -> None:
        self._api = api
        self._writer = writer
        self._now = api.deadline.clock.now
        self.records = writer.records
        self.unwritten: list[Change] = []  # They are stored with the next checkpoint.

        redeclare.note_declaration(writer.head, api.stream)
        if status.losses_published == writer.head.counts.losses:
            writer.head.counts.lost_period = None
        self.progress = self._resume_or_begin(status)
        self.seen = Seen(
            writer.marks(keys.SEEN, self.progress.seen_chunks),
            missed_before=writer.marks(keys.UNCONFIRMED, writer.head.last_sync.unconfirmed_chunks),
        )
        is_unclean = bool(status.unclean_since)
        compares_all = self.progress.afresh or self.progress.inventory is not None
        self._comparison = Comparison(writer, api.stream, full=compares_all, unclean=is_unclean)
        self.rules = DeletionRules(
            api.stream, writer.records, self.progress, self.seen, writer.head.declaration.changed, is_unclean
        )

        self._saved_at = self._now()
        self._proven_remedy: str | None = None
        self._steps = 0  # The pages, files and rows that this job has dealt with.

    def _resume_or_begin(self, status: StreamStatus) -> SyncProgress:
        head = self._writer.head
        saved = head.checkpoint
        # A sync that has begun to delete is finished first, or what it deferred would be miscounted.
        if saved and (saved.complete or saved.serves >= status.full_asked):
            return saved.model_copy(deep=True)
        if status.full_asked:
            head.paging.forget_what_was_proved()
        afresh = bool(status.full_asked) or head.declaration.changed
        progress = SyncProgress(
            started_at=self._now(),
            serves=status.asked,
            records_before=head.counts.records,
            afresh=afresh,
            position=walk.start(head.paging, afresh=afresh),
        )
        if not afresh:
            progress.since = window.window_start(self._api.stream.window, head.window, self._now())
        if self._api.stream.file and (afresh or inventory.is_due(self._api.stream, head, self._now())):
            progress.inventory = InventoryProgress()
        return progress

    def take_inventory(self) -> None:
        """If it is due, note each file that the bucket lacks as failing, so that it is fetched again."""
        progress, stream = self.progress, self._api.stream
        if progress.inventory is None:
            return
        for changes in inventory.steps(self._writer, stream, progress.inventory, self.seen, self._now()):
            self.unwritten += changes
            if len(self.unwritten) >= CHANGES_PER_WRITE or self.save_is_due:
                self.save()
            if self._api.deadline.passed:
                self._steps += 1  # Only now, since progress is otherwise taken to show that RIO answers.
                raise OutOfTime
        progress.inventory = None
        # A checkpoint from the middle of it must not outlast it, or files stored later would seem to be gone.
        if self.unwritten or self._writer.head.checkpoint:
            self.save()
        self._writer.head.archive.inventory_at = progress.started_at
        self._writer.head.archive.months_by = time_path(stream)

    def first_position(self) -> Position:
        """Return where a listing begins."""
        return walk.start(self._writer.head.paging, afresh=self.progress.afresh)

    def store(self, api: RioApi, page: Page, position: Position) -> list[Change]:
        """Note a page's records as seen, and return those changes that it adds to `unwritten`."""
        if not page.entries:
            self._steps += 1  # An empty page is progress too.
            return []
        listing, ids = self.progress.listing_number, [entry.row_id for entry in page.entries]
        if self.seen.has_page(listing, ids) and not walk.is_echo(page, position):
            raise BadReply(advice.not_advancing(api.stream, page))
        if not page.ids:
            self.progress.likely_key = self.progress.likely_key or advice.likely_key(page)
            if position.pages >= _PAGES_WITHOUT_A_KEY:
                self.require_keys()
        stored, changes = self._store_entries(api, page.entries)
        self.seen.add_page(listing, ids)
        if stored:
            self.seen.add_stored_page(page_digest(stored))
        return changes

    def _store_entries(self, api: RioApi, entries: list[Entry]) -> tuple[dict[str, Entry], list[Change]]:
        """Return the entries that are new to this sync, less any whose file failed, and their changes."""
        fresh: dict[str, Entry] = {}
        for entry in entries:
            key = sort_key(entry)
            if not self.seen.has(key):
                fresh.setdefault(key, entry)  # The first copy of a record counts.

        if api.stream.file:
            differing = self._comparison.differing_files(fresh)
            changes = store_files(api, api.stream.file, self._writer, differing, self._note_file)
            # `_note_file` has counted the failed downloads as seen. They must not be taken for stored.
            fresh = {key: entry for key, entry in fresh.items() if not self.seen.has(key)}
        else:
            changes = self._comparison.differences(fresh)
        self.unwritten += changes

        self._note_seen(fresh)
        for entry in entries:
            self.progress.newest = max(self.progress.newest, window.created_at(api.stream.window, entry))
        if self.rules.may_have_old_ids or (api.stream.file and self.progress.afresh):
            stored = [
                each for each in fresh.values() if each.id and not is_past_keep(api.stream, each, self._now())
            ]
            self.seen.add(*map(self._content_mark, stored))
        return fresh, changes

    def _content_mark(self, entry: Entry) -> str:
        if self._api.stream.file:
            return marks.file_stored(entry.digest.hex())
        return marks.stored(entry.parent, entry.digest.hex())

    def _note_file(self, entry: Entry, arrived: bool) -> None:
        """Count a download. One that failed waits for the next sync, even if this page is read again."""
        self._steps += 1
        if not arrived:
            self._note_seen({sort_key(entry): entry})
            self.seen.add(marks.file_failed(entry.digest.hex()))
            self.progress.files_failed += 1
        self.seen.add(keys.row(entry.row_id, skipped=True))

    def _note_seen(self, entries: dict[str, Entry]) -> None:
        self._steps += 1
        self.seen.add(*entries)
        skipped = sum(entry.id is None for entry in entries.values())
        self.progress.skipped_seen += skipped
        self.progress.records_seen += len(entries) - skipped

    def judge_or_raise(self, api: RioApi, listing: Listing) -> Complete | ListAgain:
        """Return the judge's verdict on a listing, or raise BadReply if it is incomplete."""
        end, known = listing.end, self._writer.head.paging
        known.learn_from(end)
        verdict = completeness.judge(listing, api.stream, known)
        if isinstance(verdict, Incomplete):
            # Trying other pagings takes many requests, so one parent's result serves for the others.
            if self._proven_remedy is None:
                self._proven_remedy = trial.proven_remedy(api, end)
            raise BadReply(with_remedy(verdict.reason, self._proven_remedy))
        # A reply with no list at all is never a habit to rely on.
        if end.open_ended and (end.rows or not end.list_absent):
            self.progress.open_ended = True
        return verdict

    def require_keys(self) -> None:
        """Raise BadReply if the whole list has records, and not one of them has the declared key."""
        progress = self.progress
        if progress.skipped_seen and not progress.records_seen and progress.since is None:
            raise BadReply(advice.no_key(self._api.stream, progress.likely_key))

    @property
    def records_missing(self) -> int:
        """How many stored records no listing has had. Every row that was seen is stored by now."""
        if not self._api.stream.tracks_deletions:
            return 0
        return self._writer.head.counts.records - self.progress.records_seen

    @property
    def misses_rows(self) -> bool:
        """Whether any record is missing, or any skipped record other than that of a lost file."""
        if self.records_missing > 0:
            return True
        counts, progress = self._writer.head.counts, self.progress
        if progress.since is not None:
            return False
        if self._api.stream.file:  # There, a record without a key counts as a failed file.
            return counts.skipped_records - counts.lost_files > progress.files_failed
        return counts.skipped_records > progress.skipped_seen

    @property
    def records_last_time(self) -> int:
        """How many records the last complete sync left."""
        return self._writer.head.last_sync.records_held

    def mark_complete(self, missed: int, missed_again: int) -> None:
        """Note that the listings are over, and whether the missing records must wait for the next sync."""
        self.progress.complete = True
        self.progress.defers_deletions = deletion.must_defer(self.progress, missed, missed_again)

    def finish(self, decide: Callable[[str, Row], Decision]) -> None:
        """End a complete sync: try earlier failed files again, delete what is missing, store the outcome."""
        # Without a window, the listing has had those files, or has shown that RIO has dropped them.
        if self.progress.since is not None:
            self._retry_failing_files()
            window.look_outside(self._api, self._writer.head, self.progress.started_at)
        if self.misses_rows or self.rules.may_have_old_ids:
            self._delete_missing(decide)
        self._store_outcome()

    def _retry_failing_files(self) -> None:
        """Try the failing files that lie outside the window, by the records that were kept of them."""
        if self._writer.head.counts.failing_files <= self.progress.files_failed:
            return
        api, after = self._api.for_known_failures(), self._writer.head.archive.retried_to
        give_up_at = self.progress.files_failed + missing_files.FAILED_RETRIES
        for batch in missing_files.to_try_again(self.records, api.stream, after, self.seen):
            # Another comes first each time, or a few that hang would use up the patience for the rest.
            first = hash(self._now()) % len(batch)
            self._store_entries(api, batch[first:] + batch[:first])
            if self.unwritten:
                self.save()
            if self.progress.files_failed >= give_up_at:
                self._writer.head.archive.retried_to = keys.row(batch[-1].row_id, skipped=True)
                return

    def _delete_missing(self, decide: Callable[[str, Row], Decision]) -> None:
        if self.rules.may_have_old_ids:  # Only a row's text shows whether it now has another id.
            rows = self.records.rows("", self.progress.swept_to)
        else:
            rows = self.records.describe_all(self.progress.swept_to)
        for key, row in rows:
            if not row.deleted and not self.seen.has(key):
                self._carry_out(decide(key, row), key, row)
            self.progress.swept_to = key
            self._steps += 1
            if self._api.deadline.passed:
                raise OutOfTime
            if len(self.unwritten) == CHANGES_PER_WRITE:
                self.save()
        # Save the checkpoint before the deferred keys overwrite the last sync's. A sync that resumed from an
        # earlier checkpoint would take the new keys for records that have now been missed twice.
        if self.unwritten or self.seen.deferred:
            self.save()

    def _carry_out(self, decision: Decision, key: str, row: Row) -> None:
        if decision.action == "delete":
            self.unwritten.append(Change(row, row.as_deleted()))
        elif decision.action == "defer":
            self.seen.defer(key)
        elif decision.action == "lose":
            lost = missing_files.as_lost(self.records, self._api.stream, key, self._now())
            self.unwritten.append(Change(row, lost))
        if decision.is_leftover:
            self.progress.leftovers = True

    def _store_outcome(self) -> None:
        progress, before, head = self.progress, self._writer.head, self._writer.draft()
        head.last_sync.unread_parents = progress.parents.unread
        head.window = window.next_window(before, progress)

        head.paging.was_open_ended = progress.open_ended
        head.paging.after_page_size = 0
        last = progress.position.observed
        if last and last.after_works:
            head.paging.after_page_size = last.longest_page_length

        saw_no_stored_record = before.counts.records > 0 and not progress.records_seen
        if not progress.leftovers and not saw_no_stored_record:  # No row of an earlier declaration is left.
            head.declaration.changed = False
        self._writer.finish(head, self.seen.stored_pages(), bytes(self.seen.deferred))

    @property
    def made_progress(self) -> bool:
        """Whether this job has got any further with a page, a file or the deletions."""
        return self._steps > 0

    @property
    def save_is_due(self) -> bool:
        """Whether the last checkpoint is old enough for another, even if nothing has changed."""
        return self._now() - self._saved_at >= CHECKPOINT_EVERY

    def save(self) -> None:
        """Store the unwritten changes, and then the checkpoint."""
        changes, self.unwritten = self.unwritten, []
        self._writer.checkpoint(changes, self.seen.take_unsaved(), self.progress)
        self._saved_at = self._now()

    def abandon(self) -> None:
        """Store the unwritten changes and what was learned about the paging, and give up the checkpoint."""
        if self.unwritten:
            self._writer.write(self.unwritten)
        self._writer.head.paging.learn_from(self.progress.position)
        self._writer.abandon()

    def close(self) -> None:
        """Remove the temporary file of what was seen."""
        self.seen.close()
