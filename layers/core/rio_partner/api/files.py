"""Serves the ledger and the files of one customer's stream."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice

from rio_partner.api.cursors import Cursors
from rio_partner.api.lists import file_facts
from rio_partner.api.pages import fill_page, join_page, printable
from rio_partner.api.refusals import Refusal
from rio_partner.archive import ledger
from rio_partner.archive.facts import END_OF_TIME, facts_of
from rio_partner.archive.model import ListedFile
from rio_partner.aws import keys
from rio_partner.clock import parse_time
from rio_partner.declarations.model import Stream
from rio_partner.models.views import ContentView, FileView, LedgerRow
from rio_partner.records.model import Content
from rio_partner.records.store import Records

_PAGE_SECONDS = 10
_FAILING_FILES_NAMED = 40


@dataclass(frozen=True)
class Filters:
    """Which of the ledger's rows are asked for. The times are in RFC 3339."""

    owner: str | None
    start: str | None
    end: str | None
    missing: bool


@dataclass(frozen=True)
class FileReader:
    """Answers a request about one customer's files."""

    store: Records
    stream: Stream  # An empty one if it is no longer declared.
    cursors: Callable[[str], Cursors]

    def page(self, filters: Filters, cursor: str | None, limit: int) -> str:
        """Return a page of the ledger, as JSON text."""
        if not self.stream.file and not any(self.store.bucket.objects(self.store.file_key(""))):
            raise Refusal(
                404, f"{self.stream.name} has no files, since it declares no `file`. Read its `records`."
            )
        if filters.owner and not (self.stream.file and self.stream.file.owner_field):
            remedy = 'Add `owner_field = "PATH"` to its `file`.'
            raise Refusal(400, f"Nothing declares whose the files of {self.stream.name} are. {remedy}")
        cursors = self.cursors(f"files {filters!a}")
        start = parse_time(filters.start or "") or 0
        end = (parse_time(filters.end) or 0) if filters.end else END_OF_TIME
        if filters.end and start >= end:
            raise Refusal(
                400, "The period is empty. `from` must be earlier than `to`, which is not included."
            )

        def is_asked_for(row: LedgerRow) -> bool:
            if filters.owner and (row.owner or "").lower() != filters.owner.lower():
                return False
            if not filters.start and not filters.end:
                return True
            return row.time is not None and start <= row.time.timestamp() < end

        def rows() -> Iterator[tuple[str, LedgerRow | None]]:
            for position, file in self._places(filters, (start, end), cursors.open(cursor)):
                row = self._row(file) if file else None
                yield position, row if row and is_asked_for(row) else None

        now = self.store.table.clock.now
        stop_at = now() + _PAGE_SECONDS
        items, last, has_more = fill_page(rows(), limit, LedgerRow.model_dump_json, lambda: now() > stop_at)
        return join_page(items, cursors.issue(last) if has_more and last else None, has_more)

    def find(self, file_id: str) -> tuple[ListedFile, LedgerRow]:
        """Return a file with its row in the ledger, or refuse the request."""
        [file] = ledger.find_files(self.store, [keys.row(file_id)])
        row = self._row(file)
        if row is None:
            raise Refusal(404, f"No file of {self.stream.name} has this id. `rio-partner files` lists them.")
        return file, row

    def link(self, file_id: str, sha256: str | None) -> FileView:
        """Return a link to a file's present content, or to the one with this SHA-256."""
        file, _ = self.find(file_id)
        if not file.record or not file.record.file:
            raise Refusal(404, f"The state of this file is `{file.state}`. {file.problem or ''}".strip())
        wanted = sha256.lower() if sha256 else file.record.file.present.sha256
        content = next((each for each in file.contents if each.sha256 == wanted), None)
        if content is None:
            raise Refusal(404, "This file has had no content with that SHA-256. Its ledger row names them.")
        if wanted in file.absent:
            raise Refusal(
                404, "The bucket no longer has this content. `rio-partner restore` may bring it back."
            )
        facts = file_facts(replace(file.record.file, contents=(content,)))
        return FileView(url=self.store.bucket.url(self.store.file_key(wanted)), **facts)

    def failing(self) -> dict[str, str]:
        """Return the cause for each of the first few failing files, by its id."""
        rows = self.store.scan(None, 100, skipped=True)
        causes = (
            (printable(row.id), row.missing.cause) for _, row in rows if row.missing and not row.missing.lost
        )
        return dict(islice(causes, _FAILING_FILES_NAMED))

    def _places(
        self, filters: Filters, period: tuple[float, float], after: str | None
    ) -> Iterator[ledger.Place]:
        if filters.missing:
            return ledger.missing_files(self.store, after)
        if filters.start or filters.end:
            return ledger.files_around(self.store, self.store.head(), self.stream, period, after)
        return ledger.all_files(self.store, self.store.head(), after)

    def _row(self, file: ListedFile) -> LedgerRow | None:
        """Return a file's row. One that has expired has none, and nor has a record that describes no file."""
        if file.record and file.removed == "deleted":
            return LedgerRow(id=printable(file.record.id), state="deleted")
        if not file.row or not (self.stream.file or file.contents or file.missing):
            return None
        facts = facts_of(self.store, self.stream, file.row)
        row = LedgerRow(
            id=printable(file.row.id),
            state=file.state,
            file_name=facts.name and printable(facts.name),
            owner=facts.owner and printable(facts.owner),
            time=_moment(facts.time),
            flags=facts.flags,
            problem=file.problem,
            acknowledged=bool(file.missing and file.missing.acknowledged),
        )
        if file.contents:
            *row.earlier, present = map(_content_view, file.contents)
            row.size, row.sha256, row.stored_at = present.size, present.sha256, present.stored_at
        return row


def _content_view(content: Content) -> ContentView:
    return ContentView(size=content.size, sha256=content.sha256, stored_at=_moment(content.stored_at))


def _moment(time: float | None) -> datetime | None:
    return datetime.fromtimestamp(time, UTC) if time else None
