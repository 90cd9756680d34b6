"""Each vehicle's events, and the ways in which an API may serve a period of them."""

import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from random import Random
from typing import Literal

from rio_partner_cli.simulator.exchange import Reply, Request, problem
from rio_partner_cli.simulator.fleet import DAY
from rio_partner_cli.simulator.notation import Record, from_timestamp, to_json, to_utf8
from rio_partner_cli.simulator.tours import Event, day_of_events

_day_of_events = lru_cache(maxsize=1024)(day_of_events)


@dataclass
class Manners:
    """How the API treats a period. RIO documents only `kept_for`."""

    kept_for: float = 7 * DAY
    includes_start: bool = True
    includes_end: bool = True
    whole_seconds: bool = False  # An event's time is cut to them before it is compared.
    order: Literal["oldest", "newest", "none"] = "oldest"
    cap: int | None = None
    refuses_early: int | None = None  # The status for a period that starts before `kept_for`.
    too_near: float | None = None  # A period that ends less than so long ago gets a 400.


@dataclass
class History:
    positions_a_day: int = 120
    around_the_clock: bool = False
    tours: int | None = None  # A large fleet is quicker to invent if its trucks share so many.
    without_service: set[str] = field(default_factory=set)
    _added: dict[str, list[Event]] = field(default_factory=lambda: defaultdict(list))

    def add(self, asset_id: str, record: Record | str, at: float, shown_at: float = 0) -> None:
        """Add an event for the periods that hold `at`, whatever it says itself. A str is served as it is."""
        text = to_utf8(record) if isinstance(record, str) else to_json(record)
        self._added[asset_id].append(Event(at, shown_at or at, text))

    def events(self, asset_id: str, start: float, end: float) -> list[Event]:
        """Return the events from `start` to `end` inclusive, oldest first, whether shown yet or not."""
        truck = str(zlib.crc32(asset_id.encode()) % self.tours) if self.tours else asset_id
        found: list[Event] = []
        if self.positions_a_day:
            for day in range(int(start // DAY * DAY), int(end) + 1, DAY):
                found += _day_of_events(truck, day, self.positions_a_day, self.around_the_clock)
        found += self._added.get(asset_id, [])
        return sorted((each for each in found if start <= each.at <= end), key=lambda each: each.at)


def serve_history(request: Request, history: History, asset_id: str, manners: Manners) -> Reply:
    events = b",".join(served_events(request, history, asset_id, manners))
    return Reply(200, b'{"asset_id":%b,"historic_events":[%b]}' % (to_json(asset_id), events))


def served_events(request: Request, history: History, asset_id: str, manners: Manners) -> list[bytes]:
    """Return the events that answer a request. They depend on its time, so this can be asked again later."""
    if asset_id in history.without_service:
        raise problem(403, "The service is not booked for this vehicle.")
    query, now = request.parameters({"from", "to", "locale", "include_only_event_types"}), request.at
    try:
        start, end = from_timestamp(query["from"]), from_timestamp(query["to"])
    except (KeyError, ValueError):
        raise problem(400, "Send from and to, in RFC 3339 and UTC.") from None
    if manners.refuses_early and start < now - manners.kept_for:
        raise problem(manners.refuses_early, "The period starts too early.")
    if manners.too_near is not None and end > now - manners.too_near:
        raise problem(400, "The period ends too late.")
    included = {start: manners.includes_start, end: manners.includes_end}
    texts = []
    for event in history.events(asset_id, max(start, now - manners.kept_for), min(end + 1, now)):
        at = event.at // 1 if manners.whole_seconds else event.at
        if at <= end and included.get(at, True) and event.shown_at <= now:
            texts.append(event.text)
    if manners.order == "newest":
        texts.reverse()
    elif manners.order == "none":
        Random(request.query_string).shuffle(texts)
    return texts[: manners.cap]
