"""One pass over one customer's stream: read the list until it is whole, and only then delete."""

from contextlib import closing

from rio_partner.aws import keys
from rio_partner.aws.record_writer import Change, RecordWriter
from rio_partner.models.errors import BadReply, OutOfTime, RioError
from rio_partner.models.integration import StreamStatus
from rio_partner.models.progress import Head, Pass, Position
from rio_partner.models.record import Entry, Row
from rio_partner.rio.api import RioApi
from rio_partner.rio.page import Page
from rio_partner.rio.paging import not_advancing, walk
from rio_partner.sync import deletion, wholeness
from rio_partner.sync.archive import store_files
from rio_partner.sync.comparison import Comparison, page_digest, sort_key
from rio_partner.sync.seen import Seen
from rio_partner.sync.window import created_at, next_window, window_start

CHECKPOINT_EVERY = 5
_DELETIONS_PER_WRITE = 95


class StreamPass:
    def __init__(self, api: RioApi, writer: RecordWriter, status: StreamStatus) -> None:
        self._api = api
        self._stream = api.stream
        self._deadline = api.deadline
        self._writer = writer
        self._saved_at = self._now()
        self.advanced = False
        self.current = self._resume_or_begin(writer.head, status)
        self._comparison = Comparison(writer, full=bool(status.full_asked))
        self._seen = Seen(
            writer.marks(keys.SEEN, self.current.seen_chunks),
            missed_before=writer.marks(keys.UNMET, writer.head.unmet_chunks),
        )

    def run(self) -> None:
        while not self.current.whole:
            self._read()
            self._judge()
        if self._missing():
            self._sweep()
        self._writer.finish(
            bytes(self._seen.stored_pages),
            bytes(self._seen.doubted),
            after_works=self.current.position.after_works,
            usually_endless=self.current.position.endless,
            **next_window(self._writer.head, self.current),
        )

    def save(self, changes: list[Change] | None = None) -> None:
        self._writer.checkpoint(changes or [], self._seen.take_unsaved(), self.current)
        self._saved_at = self._now()

    def abandon(self) -> None:
        self._writer.abandon(after_works=self._after_has_worked())

    def close(self) -> None:
        self._seen.close()

    def _resume_or_begin(self, head: Head, status: StreamStatus) -> Pass:
        # A pass that has begun to delete is finished first, or what it spared would be miscounted.
        if (saved := head.checkpoint) and (saved.whole or saved.serves >= status.full_asked):
            return saved.model_copy(deep=True)
        full = bool(status.full_asked)
        return Pass(
            started_at=self._now(),
            serves=status.asked,
            records_before=head.records,
            since=None if full else window_start(self._stream.window, head, self._now()),
            position=Position(
                after_works=head.after_works and not full, usually_endless=head.usually_endless
            ),
        )

    def _read(self) -> None:
        with closing(walk(self._api, self.current.position, self.current.since)) as pages:
            for page, position in pages:
                changes = self._take(page, position)
                if changes or self._now() - self._saved_at >= CHECKPOINT_EVERY:
                    self.save(changes)
                if self._deadline.passed and not position.ended:
                    raise OutOfTime

    def _take(self, page: Page, position: Position) -> list[Change]:
        """Move the pass past `page`, and return what must be stored before that is saved."""
        current = self.current
        ids = [entry.row_id for entry in page.entries]
        if ids and self._seen.has_page(current.lap, ids) and not (position.ended and len(ids) == 1):
            raise not_advancing(current.position)

        fresh: dict[str, Entry] = {}  # The first copy of a record counts.
        for entry in page.entries:
            if not self._seen.has_row(key := sort_key(entry)):
                fresh.setdefault(key, entry)
        differing = self._comparison.differences(fresh)
        changes = [change for _, change in differing]
        if self._stream.file:
            changes = store_files(self._api, self._stream.file, self._writer, differing, self._note_file)
            fresh = {key: entry for key, entry in fresh.items() if not self._seen.has_row(key)}

        self._meet(fresh)
        self._seen.add_page(current.lap, ids, page_digest(fresh.values()) if fresh else None)
        current.position = position
        return changes

    def _note_file(self, entry: Entry, error: RioError | None) -> None:
        """One that failed waits for the next pass, and holds up nothing if this page is read again."""
        self.advanced = True
        if error:
            current = self.current
            earlier = [current.failed_since] if current.failed_files else []
            current.failed_since = min([created_at(self._stream.window, entry), *earlier])
            current.failed_files += 1
            current.file_error = str(error)
            self._meet({sort_key(entry): entry})

    def _meet(self, entries: dict[str, Entry]) -> None:
        current = self.current
        self._seen.add_rows(entries)
        for entry in entries.values():
            current.newest = max(current.newest, created_at(self._stream.window, entry))
            current.set_aside_seen += entry.id is None
            current.records_seen += entry.id is not None
        self.advanced = True

    def _judge(self) -> None:
        current, missing, end = self.current, self._missing(), self.current.position
        if reason := wholeness.why_not_whole(current, missing, self._stream):
            raise BadReply(reason)
        if wholeness.needs_another_reading(current, missing):
            current.lap, current.rows_last_lap = current.lap + 1, end.rows
            current.position = Position(
                after_works=self._after_has_worked(), usually_endless=end.usually_endless
            )
        else:
            current.whole = True
            current.holds_back = deletion.holds_back(current, missing, self._seen.count_missed_again())

    def _sweep(self) -> None:
        current, seen = self.current, self._seen
        gone: list[Change] = []
        for key, row in self._writer.records.describe_all(after=current.swept_to):
            met = seen.has_row(key)
            match deletion.fate_of(
                row, current, self._stream, met=met, missed_before=seen.missed_before(key)
            ):
                case "delete":
                    gone.append(Change(row, Row(row.id, aside=row.aside)))
                case "doubt":
                    seen.add_doubt(key)
            current.swept_to, self.advanced = key, True
            if len(gone) == _DELETIONS_PER_WRITE or self._deadline.passed:
                self.save(gone)
                gone = []
                if self._deadline.passed:
                    raise OutOfTime
        # Doubts too, or a pass resumed while they were half written would take its own for the last one's.
        if gone or seen.doubted:
            self.save(gone)

    def _missing(self) -> wholeness.Missing:
        return wholeness.missing_from(self.current, self._writer.head, self._stream)

    def _after_has_worked(self) -> bool:
        """A full sync forgets it, but only for a first reading that misses nothing."""
        return self.current.position.after_works or self._writer.head.after_works

    def _now(self) -> float:
        return self._deadline.clock.now()
