"""Which streams a copy must read to be current, judged by their versions, and how they are read."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from rio_partner.client.errors import CursorExpired, NotFound, PartnerError
from rio_partner.client.parallel import chained
from rio_partner.client.records import Change, ChangeBatch
from rio_partner.models.views import IntegrationView

Feed = Callable[[str, str, str | None], Iterable[tuple[ChangeBatch, bool]]]
"""From a customer, a stream and a cursor to batches, each with whether more follow."""

_OFF = "off-"
_FAILURES_IN_AN_OUTAGE = 8


class _Behind(NamedTuple):
    integration_id: str
    stream: str
    cursor: str | None
    version: str


@dataclass(frozen=True)
class Update:
    """One step for your copy of one customer's stream: drop it if `reset`, then apply `changes`."""

    integration_id: str
    stream: str
    changes: list[Change] = field(default_factory=list)
    reset: bool = False
    position: str | None = None
    """The state's new value for `key`. None means that the stream is erased, and its entry goes."""

    @property
    def key(self) -> str:
        return f"{self.integration_id}/{self.stream}"


def updates(
    views: Iterable[IntegrationView], state: Mapping[str, str], feed: Feed, parallel: int
) -> Iterator[Update]:
    """Erasures come first and failures last, so that one bad stream holds up no other."""
    erasures, behind = _compare(views, state)
    yield from erasures
    failures: list[PartnerError] = []

    def read(stream: _Behind) -> Iterator[Update]:
        try:
            yield from _read(feed, *stream)
        except PartnerError as error:
            failures.append(error)

    worth_trying = takewhile(lambda _: len(failures) < _FAILURES_IN_AN_OUTAGE, behind)
    yield from chained(map(read, worth_trying), parallel, lambda each: sum(len(c.text) for c in each.changes))
    if failures:
        raise failures[0]


def _compare(
    views: Iterable[IntegrationView], state: Mapping[str, str]
) -> tuple[list[Update], list[_Behind]]:
    """A position is a cursor and, once the feed was read to its end, the version from before that reading."""
    saved: dict[str, dict[str, str]] = defaultdict(dict)
    for key, position in state.items():
        integration_id, _, stream = key.partition("/")
        saved[integration_id][stream] = position

    erasures, behind = [], []
    for view in views:
        own, positions = view.integration_id, saved[view.integration_id]
        if view.is_erased:
            erasures += [Update(own, stream, reset=True) for stream in positions]
            continue
        # A stream that has been switched off has no version, but an erasure must still reach its copy.
        switched_off = f"{_OFF}{view.erased_at.timestamp() if view.erased_at else 0}"
        enabled = {name: stream.version for name, stream in view.streams.items()}
        for stream, version in (dict.fromkeys(positions, switched_off) | enabled).items():
            cursor, _, seen = positions.get(stream, "").partition(" ")
            if version != seen:
                behind.append(_Behind(own, stream, cursor or None, version))
    return erasures, behind


def _read(feed: Feed, own: str, stream: str, cursor: str | None, version: str) -> Iterator[Update]:
    reset = cursor is None
    while True:
        try:
            for batch, has_more in feed(own, stream, cursor):
                position = batch.cursor if has_more else f"{batch.cursor} {version}"
                yield Update(own, stream, batch.changes, reset, position)
                cursor, reset = batch.cursor, False
        except CursorExpired:  # Restored, or erased and perhaps booked again.
            if cursor is None:
                raise
            cursor, reset = None, True
        except NotFound:  # A stream that the stack no longer declares, and of which it holds nothing.
            if not version.startswith(_OFF):
                raise
            yield Update(own, stream, reset=True)
            return
        else:
            return
