"""Asks RIO for one period of a series. RIO may cap the reply without a word, or refuse the period."""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from rio_partner.clock import DAY, MINUTE, format_time, parse_time
from rio_partner.models.coverage import Period
from rio_partner.models.errors import BadReply, NotGranted, RequestRefused, TooLarge
from rio_partner.models.progress import Head, Learned, Position
from rio_partner.models.record import Entry
from rio_partner.models.remedies import mend
from rio_partner.models.stream import Series, Stream
from rio_partner.rio.api import RioApi
from rio_partner.rio.page import Page
from rio_partner.rio.paging import advice, walk
from rio_partner.rio.series_reader import SeriesReader

# A dozen periods are held at once, each in several copies. One that goes beyond these is halved.
MAX_ENTRIES = 5000
MAX_BYTES = 3_000_000
_MAX_SECONDS = 20
_SMALLEST_CAP = 10
# A longer one may be a single parent's, whose service has ended, and must not hold the others back.
_LONGEST_SHARED_MARGIN = 15 * MINUTE
_CHECKS_OF_A_LENGTH = 3


class TooMany(Exception):
    """Ask for a shorter period."""


class TooEarly(Exception):
    def __init__(self, earliest: int) -> None:
        self.earliest = earliest


class TooLate(Exception):
    def __init__(self, latest: int) -> None:
        self.latest = latest


class ParentRefused(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Reply(NamedTuple):
    entries: list[Entry]
    cut_short: bool = False


def within(api: RioApi, series: Series, period: Period) -> RioApi:
    """It begins a second early, so neither an excluded bound nor a rounded time falls between two periods."""
    start, end = (format_time(moment).replace(".000", "") for moment in (period[0] - 1, period[1]))
    part = api.aimed(api.path, {**api.query, series.start: start, series.end: end}, None, api.parent)
    part.reader = SeriesReader
    return part


def fetch_page(api: RioApi, at: Position) -> tuple[Page, Position]:
    """`discover` follows links, but does not try `after`, which would fetch every period twice."""
    page, then = walk.fetch_page(api, at)
    then.ended |= api.stream.paging == "discover" and not (then.guess and then.guess.link)
    return page, then


def unusable(stream: Stream) -> str:
    lines = 'series = { time = "PATH" }', 'key = "PATH"  # Or [], if entries have no id.'
    return f"No entry has both a usable time and a key.{mend(stream.name, *lines)}"


class Periods:
    """One for all parents and threads, which share what is learned."""

    def __init__(self, series: Series, learned: Learned, now: Callable[[], float]) -> None:
        self._series = series
        self.learned = learned
        self._now = now

    @property
    def room(self) -> int:
        """The most entries that a period should hold."""
        return min(self._series.limit or self.learned.cap or MAX_ENTRIES, MAX_ENTRIES)

    def read(self, api: RioApi, period: Period) -> Reply:
        """Only a single second can come back cut short."""
        try:
            reply = self._fetch(api, period)
        except (NotGranted, RequestRefused) as error:
            raise self._explained(api, period, error) from None
        length, learned = len(reply.entries), self.learned
        if length > learned.cap:
            learned.cap = 0
        cut_short = reply.cut_short or 0 < length == learned.cap
        too_many = cut_short or length > MAX_ENTRIES
        if period[1] - period[0] == 1:
            if too_many:
                _require_bounds(api, reply.entries)
            return Reply(reply.entries, cut_short)
        if too_many or self._proves_capped(api, period, reply.entries):
            raise TooMany
        learned.longest = max(learned.longest, length)
        return reply

    def require_access(self, api: RioApi) -> None:
        if error := self._refusal(api, self._safe_moment()):
            raise ParentRefused(_status(error), str(error))

    def _fetch(self, api: RioApi, period: Period) -> Reply:
        api, began, limit = within(api, self._series, period), self._now(), self._series.limit
        if divisible := period[1] - period[0] > 1:
            api.reader = partial(SeriesReader, max_bytes=MAX_BYTES)
        position = walk.start(api.stream, Head(believed=self.learned.believed))
        entries: list[Entry] = []
        pages: set[tuple[str | bytes, ...]] = set()
        size = last_length = 0
        while not position.ended:
            too_slow = self._now() - began > _MAX_SECONDS and divisible
            if too_slow or len(entries) > MAX_ENTRIES or size > MAX_BYTES:
                return Reply(entries, cut_short=True)
            try:
                page, position = fetch_page(api, position)
            except TooLarge:
                if not divisible:
                    raise
                return Reply(entries, cut_short=True)
            entries += page.entries
            last_length = len(page.entries) or last_length
            if page.entries and not position.ended:
                if (ids := tuple(entry.id or entry.digest for entry in page.entries)) in pages:
                    raise BadReply(advice.not_advancing(api.stream, page))
                pages.add(ids)
                size += sum(len(entry.text) for entry in page.entries)
        self.learned.believed = sorted({*self.learned.believed, *position.believed})
        says_more = bool(position.guess and position.guess.more)
        at_limit = limit is not None and last_length >= limit and "more" not in position.believed
        return Reply(entries, bool(entries) and (says_more or at_limit or position.falls_short))

    def _proves_capped(self, api: RioApi, period: Period, entries: list[Entry]) -> bool:
        """A reply may be capped if none was ever longer, or if its length is round. Its halves then tell."""
        length, learned = len(entries), self.learned
        if self._series.limit or length < _SMALLEST_CAP or not (length >= learned.longest or _round(length)):
            return False
        checks = learned.checked.get(length, 0)
        # Entries at a steady rate give the same length again and again.
        if checks >= _CHECKS_OF_A_LENGTH and _reaches_both_ends(entries, period):
            return False
        if self._halves_hold_more(api, period, entries):
            learned.cap = length
            return True
        telling = {each: n for each, n in learned.checked.items() if each >= learned.longest or _round(each)}
        learned.checked = telling | {length: learned.checked.get(length, 0) + 1}
        return False

    def _halves_hold_more(self, api: RioApi, period: Period, entries: list[Entry]) -> bool:
        """A half that is as long as the whole proves nothing, and is halved in its turn."""
        start, end = period
        median = int(_time_at(entries, 0.5))
        middle = median if start < median < end else (start + end) // 2
        halves = {half: self._fetch(api, half) for half in ((start, middle), (middle, end))}
        if any(half.cut_short or _keys(half.entries) - _keys(entries) for half in halves.values()):
            return True
        full = [half for half, reply in halves.items() if len(reply.entries) == len(entries)]
        if len(full) == 2:
            _require_bounds(api, entries)
        if len(full) == 1 and full[0][1] - full[0][0] > 1:
            return self._halves_hold_more(api, full[0], entries)
        return False

    def _explained(self, api: RioApi, period: Period, error: Exception) -> Exception:
        """No status says whether it is the parent, the start or the end, so small requests find out."""
        self.require_access(api)
        start, end, safe = period[0], period[1] - MINUTE, self._safe_moment()
        if start < safe and self._refusal(api, start):
            return TooEarly(self._nearest_served(api, start, safe))
        if end > safe and self._refusal(api, end):
            latest = self._nearest_served(api, end, safe) + MINUTE
            if (margin := math.ceil(self._now()) - latest) <= _LONGEST_SHARED_MARGIN:
                self.learned.end_margin = max(self.learned.end_margin, margin)
            return TooLate(latest)
        remedy = mend(api.stream.name, 'series = { span = "6h" }  # If the period was too long.')
        status = _status(error)
        return RequestRefused(f"RIO answered {status} to a period, and serves its parts.{remedy}", status)

    def _nearest_served(self, api: RioApi, refused: int, served: int) -> int:
        """To within a minute. The answer is most often near `refused`, so the search leans that way."""
        near, far, way = 1, abs(served - refused), 1 if served > refused else -1
        while far - near > MINUTE:
            middle = math.isqrt(near * far)
            near, far = (middle, far) if self._refusal(api, refused + way * middle) else (near, middle)
        return refused + way * far

    def _refusal(self, api: RioApi, start: int) -> NotGranted | RequestRefused | None:
        """Of one minute."""
        try:
            api = within(api, self._series, (start + 1, start + MINUTE))
            fetch_page(api, walk.start(api.stream, Head(believed=self.learned.believed)))
        except (NotGranted, RequestRefused) as error:
            return error
        return None

    def _safe_moment(self) -> int:
        return int(self._now() - min(self._series.available / 2, DAY))


def _reaches_both_ends(entries: list[Entry], period: Period) -> bool:
    room = max(_time_at(entries, 0) - period[0], period[1] - _time_at(entries, 1))
    return room <= 1.5 * (period[1] - period[0]) / len(entries)


def _require_bounds(api: RioApi, entries: list[Entry]) -> None:
    """For entries that RIO gives as those of one moment."""
    if _time_at(entries, 0.75) - _time_at(entries, 0.25) > 2:
        line = 'series = { start = "NAME", end = "NAME" }  # As the API has them.'
        raise BadReply(f"RIO sends the same entries for any period.{mend(api.stream.name, line)}")


def _time_at(entries: list[Entry], share: float) -> float:
    """That quantile of their times, or 0 if none has one."""
    times = sorted(filter(None, map(attrgetter("time"), entries))) or [""]
    return parse_time(times[round(share * (len(times) - 1))]) or 0


def _status(refusal: Exception) -> int:
    return refusal.status if isinstance(refusal, RequestRefused) else 403


def _keys(entries: list[Entry]) -> set[str | bytes]:
    return {entry.id or entry.digest for entry in entries}


def _round(length: int) -> bool:
    return length % 50 == 0 or (length > 50 and length.bit_count() == 1)
