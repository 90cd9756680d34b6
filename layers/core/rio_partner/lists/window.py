"""Where a time window begins. The watermark follows RIO's own times, so the two clocks need not agree."""

from rio_partner.clock import HOUR, format_time, parse_time
from rio_partner.declarations.model import Window
from rio_partner.records.state import Head, SyncProgress, WindowState
from rio_partner.rio.api import RioApi
from rio_partner.rio.entry import Entry
from rio_partner.rio.paging import walk

_COUNT_EVERY = 23 * HOUR  # So that a record with an old date has arrived a day later.


def window_start(window: Window | None, state: WindowState, now: float) -> float | None:
    """Return from when a sync asks for records, or None to ask for the whole list."""
    if not window or not state.watermark or now - state.listed_whole_at >= window.list_whole_every:
        return None
    # In whole steps, so that the pages, and with them their digests, do not change after each new file.
    return (state.watermark // window.overlap - 1) * window.overlap


def within(api: RioApi, since: float | None) -> RioApi:
    """Return the API with its requests narrowed to the window, if there is one."""
    window = api.stream.window
    if not window or since is None:
        return api
    return api.scoped(api.path, {**api.query, window.parameter: format_time(since)}, api.file_path, None)


def look_outside(api: RioApi, head: Head, now: float) -> None:
    """Once a day, find out whether the whole list must be read, and if so make that due in `head`."""
    if now - head.window.counted_at >= _COUNT_EVERY:
        if _needs_whole_listing(api, head):
            head.window.listed_whole_at = 0
        head.window.counted_at = now


def _needs_whole_listing(api: RioApi, head: Head) -> bool:
    """Tell by at most one request whether the list may have changed outside the window, which was just read.

    While RIO only adds records that the window shows, its total and the number of rows grow alike.
    """
    if head.counts.failing_files:  # RIO may have mended or dropped one.
        return True
    _, first = walk.fetch_page(api, walk.start(head.paging))
    if first.ended:  # That costs one more request, and also finds a record that has taken another's place.
        return True
    return first.total is not None and _rows(head) - first.total != head.window.surplus


def next_window(head: Head, completed: SyncProgress) -> WindowState:
    """Return the state after a complete sync. The watermark does not pass its start."""
    state = head.window.model_copy()
    newest = completed.newest
    if not head.declaration.changed:
        newest = max(newest, state.watermark)
    if not newest:
        state.watermark = 0
        return state
    state.watermark = min(newest, completed.started_at)
    if completed.since is None:
        state.listed_whole_at = state.counted_at = completed.started_at
        total = completed.position.total
        state.surplus = None if total is None else _rows(head) - total
    return state


def _rows(head: Head) -> int:
    return head.counts.records + head.counts.skipped_records + head.counts.deletions


def created_at(window: Window | None, entry: Entry) -> float:
    """Return the time by which the window takes a record, or 0 if that is not known."""
    if window is None:
        return 0
    return parse_time(entry.members.get(window.time_field) or "") or 0
