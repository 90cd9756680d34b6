"""What RIO knows about one customer: the truth that a sync is compared with."""

import json
import threading
from collections.abc import Callable, Iterator, Mapping
from random import Random

from rio_partner_cli.simulator.fleet import DAY, Fleet
from rio_partner_cli.simulator.history import History
from rio_partner_cli.simulator.listing import KEYLESS, Listing
from rio_partner_cli.simulator.notation import Record, draw_uuid
from rio_partner_cli.simulator.streams import EVENTS, FILES, STREAMS
from rio_partner_cli.simulator.tachograph import Archive

# In this order, because assets and drivers refer to tags.
_INVENTED = ("tags", "assets", "drivers", "transport_orders")


class Customer:
    """Safe to change from any thread while it is being served."""

    def __init__(
        self,
        seed: str,
        clock: Callable[[], float],
        file_ids: Iterator[int],
        counts: Mapping[str, int],
        file_size: int | None,
    ) -> None:
        self._random = Random(seed)
        self._clock = clock
        self._file_ids = file_ids
        self._file_size = file_size
        self._fleet = Fleet(self._random, clock)
        self._lock = threading.RLock()
        self.integration_id = draw_uuid(self._random)
        self.account_id = self._fleet.account_id
        self.name: str | None = None  # If set, the webhook's messages hold it.
        self.booked = True
        self.granted = {*STREAMS, EVENTS}
        self.archive = Archive(seed)
        self._listings = {stream: Listing(STREAMS[stream].key) for stream in _INVENTED}
        self._listings[FILES] = self.archive
        for stream in _INVENTED:
            # In sorted order, each insertion is an append.
            for record_id in sorted(draw_uuid(self._random) for _ in range(counts[stream])):
                self._listings[stream].put(self._fleet.record(stream, record_id))
        # In a fleet of three or more, the third vehicle's history is not booked.
        self.history = History(without_service=set(self._listings["assets"].ids()[2:3]))
        for age in sorted((self._random.uniform(60, 28 * DAY) for _ in range(counts[FILES])), reverse=True):
            self.add_file(created=clock() - age)

    def __repr__(self) -> str:
        return f"<Customer {self.integration_id}>"

    def records(self, stream: str) -> dict[str, Record]:
        """Return a copy of every record that has a key, by that key as text."""
        return self.listing(stream).records()

    def file_bytes(self, file_id: str | int) -> bytes:
        return self.archive.content(str(file_id))

    def put(self, stream: str, record: Record | str) -> str:
        """Adds or replaces a record, and returns what `remove` takes. A str is served as it is."""
        with self._lock:
            record_id = self.listing(stream).put(record)
            if stream == "assets":
                self._follow_asset(record_id)
            return record_id

    def remove(self, stream: str, record_id: str | int) -> None:
        with self._lock:
            self.listing(stream).remove(str(record_id))
            if stream == "assets":
                self._follow_asset(str(record_id))

    def add(self, stream: str) -> str:
        if stream == FILES:
            return self.add_file()
        if stream == "live_state":
            return self.add("assets")
        _check(stream)
        with self._lock:
            return self.put(stream, self._fleet.record(stream, draw_uuid(self._random)))

    def edit(self, stream: str, record_id: str | int) -> None:
        with self._lock:
            record = json.loads(self.listing(stream).text(str(record_id)))
            self.put(stream, self._fleet.revised(stream, record))

    def add_file(
        self,
        created: float | None = None,
        name: str | None = None,
        content: bytes | None = None,
        failing: bool = False,
    ) -> str:
        """Archives a file, stamped now unless `created` says otherwise."""
        with self._lock:
            record = self._fleet.file(
                next(self._file_ids),
                self._clock() if created is None else created,
                self._file_size if content is None else len(content),
                driver_id=self._listings["drivers"].pick(self._random),
                asset_id=self._listings["assets"].pick(self._random),
            )
            if name is not None:
                record["file_name"] = name
            if content is not None:
                self.archive.set_content(str(record["file_id"]), content)
            if failing:
                self.archive.failing.add(str(record["file_id"]))
            return self.archive.put(record)

    def corrupt_file(self, file_id: str) -> None:
        """Replace a file by six other bytes, and mark it as corrupted."""
        with self._lock:
            self.archive.set_content(file_id, self._random.randbytes(6))
            record = self._fleet.revised(FILES, json.loads(self.archive.text(file_id)))
            self.archive.put(record | {"size": 6, "is_corrupted": True})

    def drift(self) -> None:
        """Play a few hours of business: each list gains a record, has one edited and may lose one."""
        with self._lock:
            for stream in _INVENTED:
                listing = self._listings[stream]
                if len(listing) > 2 and (leaving := listing.pick(self._random)):
                    self.remove(stream, leaving)
                if changing := listing.pick(self._random):
                    self.edit(stream, changing)
                self.add(stream)
            if moving := self.listing("live_state").pick(self._random):
                self.edit("live_state", moving)
            for _ in range(self._random.randint(1, 2)):
                self.add_file()

    def listing(self, stream: str) -> Listing:
        _check(stream)
        with self._lock:
            # live_state is as long as assets and seldom read, so it is made on demand.
            if stream not in self._listings:
                self._listings[stream] = Listing(STREAMS[stream].key)
                for asset_id in self._listings["assets"].ids():
                    self._follow_asset(asset_id)
            return self._listings[stream]

    def _follow_asset(self, asset_id: str) -> None:
        live_state = self._listings.get("live_state")
        if live_state is None or asset_id.startswith(KEYLESS):
            return
        exists = asset_id in self._listings["assets"]
        if exists and asset_id not in live_state:
            live_state.put(self._fleet.live_state(asset_id))
        elif not exists and asset_id in live_state:
            live_state.remove(asset_id)


def _check(stream: str) -> None:
    if stream not in STREAMS:
        raise ValueError(f"There is no stream {stream!r}; choose from {', '.join(STREAMS)}.")
