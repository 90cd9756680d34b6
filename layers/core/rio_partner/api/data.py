"""Opens a customer's stream for reading, as a list, a time series or files. During an erasure it is empty."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError

from rio_partner.api.cursors import Cursors
from rio_partner.api.files import FileReader
from rio_partner.api.lists import ListReader
from rio_partner.api.refusals import Refusal
from rio_partner.api.series import SeriesReader
from rio_partner.aws.bucket import Bucket
from rio_partner.aws.keys import Item, Key
from rio_partner.aws.table import Table
from rio_partner.clock import format_time
from rio_partner.declarations.catalogue import Catalogue
from rio_partner.declarations.writing import as_shown
from rio_partner.integrations.model import Integration, SeriesStatus
from rio_partner.models.errors import Misconfigured, NewerFormat
from rio_partner.models.views import DeclarationView, FeedView, Page, PositionView
from rio_partner.records.state import Head
from rio_partner.records.store import Records
from rio_partner.series.store import SeriesStore


@dataclass(frozen=True)
class DataService:
    """Knows which streams there are, and hands out their readers."""

    table: Table
    bucket: Bucket
    catalogue: Catalogue

    def declarations(self, cursor: str | None, limit: int) -> Page[DeclarationView]:
        """Return a page of the deployed declarations, by name."""
        if self.catalogue.file_fault:
            raise Misconfigured(self.catalogue.file_fault)
        declared = self.catalogue.declared
        cursors = Cursors("streams")
        after = cursors.open(cursor) or ""
        names = sorted(name for name in declared if name > after)
        items = [
            DeclarationView(**as_shown(declared[name]), enabled=name in self.catalogue.enabled)
            for name in names[:limit]
        ]
        has_more = len(names) > limit
        next_cursor = cursors.issue(items[-1].name) if has_more else None
        return Page(items=items, next_cursor=next_cursor, has_more=has_more)

    def open_stream(self, integration: Integration, stream: str) -> ListReader | SeriesReader:
        """Return the reader for what the stream holds."""
        declared = self.catalogue.series.get(stream)
        noted = integration.stream(stream).series
        series = declared or noted
        if series is None or self._holds_a_list(integration, stream):
            return ListReader(self._records(integration, stream), partial(self._cursors, integration, stream))

        now = self.table.clock.now()
        kept_from = self._kept_from(integration, stream, noted) if noted else now - series.keep
        is_expected = integration.may_have_tokens and stream in self.catalogue.enabled
        return SeriesReader(
            SeriesStore(self._records(integration, stream)),
            partial(self._cursors, integration, stream),
            now,
            oldest=format_time(kept_from),
            available=declared.available if declared and is_expected else None,
            late=declared.late if declared else 0,
        )

    def open_files(self, integration: Integration, stream: str) -> FileReader:
        """Return the reader of the stream's files."""
        cursors = partial(self._cursors, integration, stream)
        return FileReader(self._records(integration, stream), self.catalogue.stream(stream), cursors)

    def check_parent(self, stream: str, parent: str | list[str] | None) -> None:
        """Refuse a filter by parent on a stream that has none, where an empty answer would mislead."""
        declared = self.catalogue.declared.get(stream)
        if parent and declared and not declared.parent:
            remedy = (
                "`rio-partner files --owner` finds one owner's files." if declared.file else "Leave it out."
            )
            raise Refusal(400, f"{stream} has no `parent`, so none can be asked for. {remedy}")

    def open_series(self, integration: Integration, stream: str) -> SeriesReader:
        """Return the reader of a time series, and refuse a list."""
        reader = self.open_stream(integration, stream)
        if isinstance(reader, SeriesReader):
            return reader
        if stream in self.catalogue.series:
            raise Refusal(404, f"{stream} holds a list, whatever its `series` says. Read its `records`.")
        raise Refusal(404, f"{stream} is not a time series. Read its `records`.")

    def feeds(self, integration: Integration) -> dict[str, FeedView]:
        """Return the version and `kept_from` of each stream whose data is served."""
        if integration.erasing:
            return {}
        return {name: self._feed(integration, name) for name in integration.streams}

    def _feed(self, integration: Integration, stream: str) -> FeedView:
        """Describe one feed. If its head cannot be read, only a poll of that stream is to fail."""
        noted = integration.streams[stream].series
        try:
            contents, is_series = self._contents(integration, stream)
        except (BotoCoreError, ClientError, NewerFormat):
            contents, is_series = self.table.clock.now(), noted is not None and noted.has_entries
        if noted is None or not is_series:
            return FeedView(version=version_of(integration, stream, contents), kept_from=None)

        # A copy must poll before it applies a provisional bound, so that its cursor carries that bound.
        declared = self.catalogue.series.get(stream)
        keeps = (noted.keep, declared and declared.keep, integration.hold)
        kept_from = datetime.fromtimestamp(self._kept_from(integration, stream, noted), UTC)
        return FeedView(version=version_of(integration, stream, contents, keeps), kept_from=kept_from)

    def _contents(self, integration: Integration, stream: str) -> tuple[object, bool]:
        """Return what changes with each write, and whether the stream holds a time series.

        The customer's item says enough, unless a job may have written since.
        """
        status = integration.streams[stream]
        seq, records = status.announced[0], status.records
        if integration.lease or status.unannounced:
            counts = self.head(integration, stream).counts
            seq, records = counts.seq, counts.records
        if status.series is None:
            return (seq, records), False
        # A series without entries needs no look at its head, which matters in a list of customers.
        is_an_empty_series = stream in self.catalogue.series and not seq and not status.skipped_records
        return (seq, records), is_an_empty_series or not self._holds_a_list(integration, stream)

    def _kept_from(self, integration: Integration, stream: str, noted: SeriesStatus) -> float:
        settled = noted.kept_from(self.table.clock.now(), hold=integration.hold)
        return max(settled, self._provisional_kept_from(integration, stream) or 0)

    def _provisional_kept_from(self, integration: Integration, stream: str) -> float | None:
        """Return the bound of a shorter `keep` that no job has noted yet. A deploy can still undo it."""
        declared, noted = self.catalogue.series.get(stream), integration.stream(stream).series
        if declared is None or noted is None or integration.hold:
            return None
        keep = noted.next_keep(declared.keep, has_file=self.catalogue.has_file)
        return self.table.clock.now() - keep if keep < noted.keep else None

    def position(self, integration: Integration, stream: str) -> PositionView:
        """Return a cursor of `changes`, before which everything can be read through the other routes."""
        counts = self.head(integration, stream).counts
        # A query may still miss a part of the last transaction, unless its job has reported back.
        is_announced = counts.seq == integration.stream(stream).announced[0]
        position = counts.seq if is_announced else counts.settled
        return PositionView(cursor=self._cursors(integration, stream, "changes").issue(str(position)))

    def head(self, integration: Integration, stream: str) -> Head:
        """Read the stream's head."""
        return self._records(integration, stream).head()

    def _records(self, integration: Integration, stream: str) -> Records:
        """Return the store through which all of a stream is read.

        From the start of an erasure it is empty, as it will be once the customer is booked again.
        """
        # A stream that has been switched off, or is no longer declared, can still be read.
        known = dict.fromkeys([*self.catalogue.declared, *self.catalogue.enabled, *integration.streams])
        if stream not in known:
            raise Refusal(404, f"There is no such stream. Choose one of: {', '.join(known)}.")
        table = self.table
        if integration.erasing:
            table = _EmptyTable(table.client, table.name, table.clock)
        return Records(table, self.bucket, integration.integration_id, stream)

    def _holds_a_list(self, integration: Integration, stream: str) -> bool:
        """Tell whether a stream that is or was declared as a series is a list. What is stored decides."""
        noted = integration.stream(stream).series
        if noted and noted.has_entries:
            return False
        head = self.head(integration, stream)
        if head.holds_series:
            return False
        is_declared_a_list = stream in self.catalogue.declared and stream not in self.catalogue.series
        return head.counts.writes > 0 or is_declared_a_list

    def _cursors(self, integration: Integration, stream: str, kind: str) -> Cursors:
        scope = f"{kind} {integration.integration_id} {stream}"
        cursors = Cursors(scope, integration.erase_ordered_at, self.table.name, integration.restored_at)
        if kind == "changes" and (kept_from := self._provisional_kept_from(integration, stream)):
            return replace(cursors, period=format_time(kept_from))
        return cursors


def version_of(integration: Integration, stream: str, *contents: object) -> str:
    """Return a feed's version, from what describes its contents.

    The announcement changes it once more, for a reader who saw only a part of the last transaction.
    """
    announced, _ = integration.stream(stream).announced
    origin = (integration.booked_at, integration.erase_ordered_at, integration.restored_at)
    return hashlib.blake2b(repr((origin, announced, contents)).encode(), digest_size=8).hexdigest()


class _EmptyTable(Table):
    """Reads as if nothing were stored. That hides the bucket too, since only items lead to its objects."""

    def get(self, key: Item) -> None:
        return None

    def get_many(self, wanted: Sequence[Key], **options: Any) -> dict[Key, Item]:
        return {}

    def query(self, **request: Any) -> Iterator[Item]:
        return iter(())
