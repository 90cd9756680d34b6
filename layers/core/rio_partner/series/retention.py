"""Removes what `keep` and `drop` forbid. It goes by the bucket's own list, so no orphaned object escapes."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

from rio_partner.aws import keys
from rio_partner.clock import DAY, format_time
from rio_partner.declarations.model import Stream
from rio_partner.series import batches
from rio_partner.series.parse import without
from rio_partner.series.writer import SeriesWriter
from rio_partner.text.json_path import names


def cleaned_lines(stream: Stream, lines: list[bytes]) -> list[bytes]:
    """Return the lines without what `drop` names. Ids and line numbers stay."""
    paths = [names(path) for path in stream.drop]
    return [b"%b%b}" % (start, without(text.encode(), paths)) for start, text in map(batches.cut, lines)]


def clean_series(
    writer: SeriesWriter, stream: Stream, since: float, after: str, must_stop: Callable[[], bool]
) -> None:
    """Apply the `drop` that was declared at `since` to the batches after a key, and deliver them again."""
    store = writer.store
    for key, *_ in store.bucket.objects(store.folder, after):
        lines = batches.unpack(store.bucket.read(key) or b"")
        cleaned = cleaned_lines(stream, lines)
        if cleaned != lines:
            store.put(key, cleaned)
        if _deliver_if_rewritten(writer, key):
            while store.bucket.purge_some(key, lambda each: not each["IsLatest"]):
                pass
        _note_cleaned_to(writer, since, key)  # It also finds out about a new hold.
        if must_stop():
            return
    _note_cleaned_to(writer, since, None)


def deliver_batch_in_doubt(writer: SeriesWriter, since: float) -> None:
    """Deliver the batch that a cleaning had got to when a hold stopped it, if that was rewritten."""
    cleaning = writer.head.cleaning
    after = cleaning.unclean_after if cleaning.unclean_since == since else ""
    if after is not None:
        for key, *_ in islice(writer.store.bucket.objects(writer.store.folder, after), 1):
            _deliver_if_rewritten(writer, key)


def _deliver_if_rewritten(writer: SeriesWriter, key: str) -> bool:
    """Return whether the batch has an old version, which shows a rewrite even after a crash."""
    if not writer.store.bucket.has_old_versions(key):
        return False
    if counted := writer.store.entries_at(key):
        writer.deliver_again(*counted)
    return True


def _note_cleaned_to(writer: SeriesWriter, since: float, key: str | None) -> None:
    head = writer.draft()
    head.cleaning.unclean_since = since
    head.cleaning.unclean_after = key
    writer.commit([], None, head)


def expire(writer: SeriesWriter, before: float, stop_at: float) -> bool:
    """Remove the whole days before a time, old versions included. Return whether that was done in time."""
    clock = writer.store.records.table.clock
    writes = _remove_days_before(writer, format_time(before)[:10])
    return all(clock.now() <= stop_at for _ in writes)


def _remove_days_before(writer: SeriesWriter, date: str) -> Iterator[None]:
    """Remove the days from the table and then from the bucket. Yield wherever the work can be broken off."""
    yield from writer.forget_before(date)
    store = writer.store
    for category in batches.CATEGORIES:
        end = keys.day_objects(store.folder, category, date)
        while store.bucket.purge_some(f"{store.folder}{category}/", lambda each: each["Key"] < end):  # noqa: B023
            yield


def forget_skipped(writer: SeriesWriter) -> None:
    """Empty a series that has only skipped entries. It was a list, declared as a series by mistake."""
    expire(writer, writer.store.records.table.clock.now() + 2 * DAY, math.inf)
    writer.forget_all()
