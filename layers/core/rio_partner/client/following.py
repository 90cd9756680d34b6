"""Which streams a copy must read to be current, judged by their versions, and the reading of one."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from rio_partner.client.errors import CursorExpired, NotFound
from rio_partner.client.records import Change, ChangeBatch
from rio_partner.models.views import IntegrationView

Feed = Callable[[str, str, str | None], Iterable[tuple[ChangeBatch, bool]]]
"""From a customer, a stream and a cursor to batches, each with whether more follow."""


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


def readings(
    views: Iterable[IntegrationView], state: Mapping[str, str], feed: Feed
) -> Iterator[Iterable[Update]]:
    """A position is a cursor and, once the feed was read to its end, the version from before that reading."""
    saved: dict[str, dict[str, str]] = defaultdict(dict)
    for key, position in state.items():
        integration_id, _, stream = key.partition("/")
        saved[integration_id][stream] = position

    for view in views:
        own, positions = view.integration_id, saved[view.integration_id]
        if view.erasing or view.status == "erased":
            yield from ([Update(own, stream, reset=True)] for stream in positions)
            continue
        # A stream that has been switched off has no version, but an erasure must still reach its copy.
        switched_off = f"off-{view.erased_at.timestamp() if view.erased_at else 0}"
        versions = dict.fromkeys(positions, switched_off) | {
            name: stream.version for name, stream in view.streams.items()
        }
        for stream, version in versions.items():
            cursor, _, seen = positions.get(stream, "").partition(" ")
            if version != seen:
                yield _read(feed, own, stream, cursor or None, version)


def _read(feed: Feed, own: str, stream: str, cursor: str | None, version: str | None) -> Iterator[Update]:
    reset = cursor is None
    while True:
        try:
            for batch, has_more in feed(own, stream, cursor):
                position = batch.cursor if has_more or version is None else f"{batch.cursor} {version}"
                yield Update(own, stream, batch.changes, reset, position)
                cursor, reset = batch.cursor, False
        except CursorExpired:  # Restored, or erased and perhaps booked again.
            if cursor is None:
                raise
            cursor, reset = None, True
        except NotFound:  # A stream that the stack no longer declares, and of which it holds nothing.
            if version is None or not version.startswith("off-"):
                raise
            yield Update(own, stream, reset=True)
            return
        else:
            return
