"""Brings a copy up to date, by the four rules in docs/api.md."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, dropwhile
from typing import NamedTuple, Self

from rio_partner.client.errors import CursorExpired, PartnerError
from rio_partner.client.parallel import chained
from rio_partner.client.records import Change, ChangeBatch
from rio_partner.models.views import FeedView, IntegrationView
from rio_partner.series.batches import DAY_NAME_LENGTH

# The size of an update in the first copy of a time series.
_PORTION_CHARACTERS = 2_000_000
_PORTION_ENTRIES = 5000
# After each run of this many failures, the stack is asked whether it answers at all.
_FAILURES_IN_AN_OUTAGE = 8


@dataclass(frozen=True)
class Update:
    """One step for your copy of one customer's stream.

    Drop the copy if `reset`, apply `changes`, and then delete any entries from before `kept_from`.
    """

    integration_id: str
    stream: str
    changes: list[Change] = field(default_factory=list)
    reset: bool = False
    position: str | None = None
    """The state's new value for `key`. None means that the stream is erased, and its entry goes."""
    kept_from: datetime | None = None

    @property
    def key(self) -> str:
        """The name of this stream's entry in the state."""
        return state_key(self.integration_id, self.stream)


class Unread(NamedTuple):
    """Stands in place of the further updates of a stream that could not be read."""

    integration_id: str
    stream: str
    error: PartnerError


def state_key(integration_id: str, stream: str) -> str:
    """Return the name of a stream's entry in the state."""
    return f"{integration_id}/{stream}"


def advance(state: MutableMapping[str, str], update: Update) -> None:
    """Move the state past an update that has been applied."""
    if update.position is None:
        state.pop(update.key, None)
    else:
        state[update.key] = update.position


class _Position(NamedTuple):
    """How far the copy of one stream has got. The state holds these fields with spaces between them."""

    cursor: str = ""
    version: str = ""  # The feed's from before its changes were read, once they have been read to their end.
    erased_at: str = ""  # The customer's last erasure before this copy began.
    copied_to: str = ""  # While a series' batches are being copied, the `_place` of the last entry.

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read an entry of the state."""
        return cls(*text.split(" "))

    @property
    def text(self) -> str:
        """The entry for the state."""
        return " ".join(self).rstrip()


class Behind(NamedTuple):
    """A stream whose version is not the one in the state."""

    integration_id: str
    stream: str
    feed: FeedView
    saved: _Position

    @property
    def needs_batches(self) -> bool:
        """Whether it is a time series whose first copy has yet to begin or to end."""
        return self.feed.kept_from is not None and (not self.saved.cursor or bool(self.saved.copied_to))


class Plan(NamedTuple):
    """What a copy lacks."""

    erasures: list[Update]
    expiries: list[Update]  # For the time series that have no changes. The others' updates carry theirs.
    behind: list[Behind]


@dataclass(frozen=True)
class Follower:
    """Reads the streams in which a copy is behind. The first three functions take a customer and a stream."""

    changes: Callable[[str, str, str | None], Iterable[tuple[ChangeBatch, bool]]]  # With whether more follow.
    present_cursor: Callable[[str, str], str]
    entries_from: Callable[[str, str, str], Iterator[Change]]  # From a day's name, or a date, on.
    check_reachable: Callable[[], object]
    parallel: int

    def updates(
        self, behind: list[Behind], is_wanted: Callable[[str, str], bool]
    ) -> Iterator[Update | Unread]:
        """Yield the updates of the wanted streams, the first copies of time series last.

        `is_wanted` is asked again after each update, so that the caller can give a stream up.
        """
        # These go one at a time, since each reads several batches at once. A stream joins them to start over.
        later = [each for each in behind if each.needs_batches]
        polls = (self._read(each, is_wanted, later) for each in behind if not each.needs_batches)
        first_copies = (self._read(each, is_wanted, later) for each in later)
        steps = chain(chained(polls, self.parallel, _size_of), chained(first_copies, 1, _size_of))
        failures = 0
        for step in steps:
            yield step
            if isinstance(step, Unread):
                failures += 1
                if failures % _FAILURES_IN_AN_OUTAGE == 0:
                    self.check_reachable()

    def _read(
        self, behind: Behind, is_wanted: Callable[[str, str], bool], later: list[Behind]
    ) -> Iterator[Update | Unread]:
        """Yield one stream's updates. If its cursor has expired, add it to `later`, to be copied afresh."""
        integration_id, stream, feed, saved = behind
        steps = self._steps(behind)
        reset = not saved.cursor
        try:
            while is_wanted(integration_id, stream) and (step := next(steps, None)):
                changes, position = step
                yield Update(integration_id, stream, changes, reset, position.text, feed.kept_from)
                reset = False
        except PartnerError as error:
            if isinstance(error, CursorExpired) and not reset:  # Restored, or erased a moment ago.
                later.append(behind._replace(saved=_Position(erased_at=saved.erased_at)))
            else:
                yield Unread(integration_id, stream, error)

    def _steps(self, behind: Behind) -> Iterator[tuple[list[Change], _Position]]:
        """Yield changes with the position after them. A new copy of a series begins with its batches."""
        integration_id, stream, feed, position = behind
        if feed.kept_from and not position.cursor:
            cursor = self.present_cursor(integration_id, stream)
            position = position._replace(cursor=cursor, copied_to=str(feed.kept_from.date()))
        if copied_to := position.copied_to:
            entries = self.entries_from(integration_id, stream, copied_to[:DAY_NAME_LENGTH])
            for portion in _in_portions(dropwhile(lambda entry: _place(entry) <= copied_to, entries)):
                yield portion, position._replace(copied_to=_place(portion[-1]))
        for batch, has_more in self.changes(integration_id, stream, position.cursor or None):
            version = "" if has_more else feed.version
            yield batch.changes, _Position(batch.cursor, version, position.erased_at)


def compare(views: list[IntegrationView], state: Mapping[str, str]) -> Plan:
    """Compare a copy's state with the customers' feeds."""
    saved: dict[str, dict[str, _Position]] = defaultdict(dict)
    for key, text in state.items():
        integration_id, _, stream = key.partition("/")
        saved[integration_id][stream] = _Position.parse(text)

    erasures = []
    expiries = []
    behind = []
    for view in views:
        customer = view.integration_id
        # It shows an erasure that a new booking has followed, with no request about the stream.
        erased_at = str(view.erased_at.timestamp()) if view.erased_at else ""
        kept = {}
        for stream, position in saved[customer].items():
            if stream in view.feeds and position.erased_at == erased_at:
                kept[stream] = position
            else:
                erasures.append(Update(customer, stream, reset=True))
        for stream, feed in view.feeds.items():
            position = kept.get(stream, _Position(erased_at=erased_at))
            if position.version != feed.version:
                behind.append(Behind(customer, stream, feed, position))
            elif feed.kept_from:
                expiries.append(Update(customer, stream, position=position.text, kept_from=feed.kept_from))
    return Plan(erasures, expiries, behind)


def is_history(update: Update) -> bool:
    """Tell whether an update is a part of the first copy of a time series."""
    return bool(_Position.parse(update.position or "").copied_to)


def _place(entry: Change) -> str:
    """Return a text that begins with the entry's date, and sorts as a series is read."""
    return f"{entry.id[:DAY_NAME_LENGTH]}{entry.time:%H%M%S%f}{entry.id[DAY_NAME_LENGTH:]}"


def _in_portions(entries: Iterator[Change]) -> Iterator[list[Change]]:
    portion: list[Change] = []
    characters = 0
    for entry in entries:
        portion.append(entry)
        characters += len(entry.text)
        if characters >= _PORTION_CHARACTERS or len(portion) == _PORTION_ENTRIES:
            yield portion
            portion = []
            characters = 0
    if portion:
        yield portion


def _size_of(step: Update | Unread) -> int:
    if isinstance(step, Unread):
        return 0
    return sum(len(change.text) for change in step.changes)
