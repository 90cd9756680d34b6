"""One customer's data, read from the simulator or from the stack, in a form that can be compared."""

import hashlib
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rio_partner.client import Client, NotFound
from rio_partner.clock import DAY
from rio_partner_cli.simulator import Customer
from rio_partner_cli.simulator.streams import EVENTS, FILES


@dataclass(frozen=True)
class Content:
    size: int
    sha256: str

    @classmethod
    def of(cls, content: bytes) -> Self:
        return cls(len(content), hashlib.sha256(content).hexdigest())


@dataclass(frozen=True)
class Holdings:
    records: Mapping[str, Mapping[str, object]]
    files: Mapping[str, Content]

    @classmethod
    def at_rio(cls, customer: Customer, streams: Iterable[str]) -> Self:
        records = {stream: customer.records(stream) for stream in streams}
        return cls(records, {each: Content.of(customer.file_bytes(each)) for each in records.get(FILES, ())})

    @classmethod
    def in_stack(cls, client: Client, integration_id: str, streams: Iterable[str], scratch: Path) -> Self:
        """Read the records through the API, and download every file into the folder `scratch`."""
        records = {
            stream: {record.id: record.data for record in client.records(integration_id, stream)}
            for stream in streams
        }
        files = {}
        for file_id in records.get(FILES, ()):
            with suppress(NotFound):  # `differences` reports it as missing.
                client.download(integration_id, file_id, scratch / "download")
                files[file_id] = Content.of((scratch / "download").read_bytes())
        return cls(records, files)

    def differences(self, expected: "Holdings") -> list[str]:
        """Describe each difference by its id alone, since records hold personal data."""
        found: list[str] = []
        for stream, wanted in expected.records.items():
            found += _compare(f"{stream} record", self.records.get(stream, {}), wanted)
        return [*found, *_compare("the content of file", self.files, expected.files)]


def _compare(kind: str, found: Mapping[str, object], wanted: Mapping[str, object]) -> Iterator[str]:
    for key in sorted(found.keys() | wanted.keys()):
        if key not in found:
            yield f"{kind} {key!r} is missing"
        elif key not in wanted:
            yield f"{kind} {key!r} should not be there"
        elif found[key] != wanted[key]:
            yield f"{kind} {key!r} differs"


def history_differences(
    client: Client, customer: Customer, vehicles: Set[str], since: float
) -> tuple[int, list[str]]:
    """Count the stack's entries, and describe how they differ from RIO's.

    Those of `vehicles` must all be there, from `since` to the last sync.
    """
    own, history = customer.integration_id, customer.history
    synced = client.integration(own).streams[EVENTS].last_success_at
    stored = Counter((each.parent or "", each.text) for each in client.series(own, EVENTS))
    due = {
        (asset_id, event.text.decode())
        for asset_id in vehicles - history.without_service
        for event in history.events(asset_id, since, synced.timestamp() - 1 if synced else 0)
        if event.shown_at == event.at
    }
    real = {
        (asset_id, event.text.decode())
        for asset_id in {parent for parent, _ in stored}
        for event in history.events(asset_id, since - DAY, time.time())
    }
    faults = {
        "missing": len(due - stored.keys()),
        "stored twice": stored.total() - len(stored),
        "not RIO's": len(stored.keys() - real),
    }
    return stored.total(), [f"{number} of {EVENTS} are {fault}" for fault, number in faults.items() if number]
