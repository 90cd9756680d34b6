"""The story of three customers, checked at each step against what the simulator knows."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rio_partner.client import Client, NotFound
from rio_partner.clock import DAY, HOUR
from rio_partner.models.errors import IntegrationEnded
from rio_partner.models.views import IntegrationView
from rio_partner_cli.sandbox.deployment import Sandbox
from rio_partner_cli.sandbox.holdings import Holdings, history_differences
from rio_partner_cli.sandbox.served import DEFAULT_STREAMS
from rio_partner_cli.sandbox.tools import Report
from rio_partner_cli.sandbox.workspace import SandboxError
from rio_partner_cli.simulator import Customer, Shape
from rio_partner_cli.simulator.streams import EVENTS

PARAMETERS = {"SyncIntervalMinutes": "1", "Streams": ",".join([*DEFAULT_STREAMS, "geofences", EVENTS])}
STREAMS_FILE = Path(__file__).with_name("demo_streams.toml")
GEOFENCES = Shape(
    "/geofences/v2/geofences", ("data", "geofences"), "cursor", "page_token", ("meta", "next_token")
)
INTERVAL_SECONDS = 60
# From a job falling due to its first request.
START_SECONDS = 2
PATIENCE_SECONDS = 180
DIFFERENCES_SHOWN = 10


@dataclass(frozen=True)
class Outcome:
    """What the API says about one customer."""

    integration: IntegrationView
    holdings: Holdings
    entries: int
    tokens_issued: int


class Demo:
    """Plays the story, and raises SandboxError at the first step that does not go as promised."""

    def __init__(self, box: Sandbox, report: Report) -> None:
        self._box = box
        self._rio = box.rio
        self._report = report
        self._client = Client(box.stack_name, box.session, box.endpoint_url)
        self._streams = self._client.stack.streams
        self._rio.serve("geofences", GEOFENCES, lambda customer, _: list(_geofences(customer).values()))

    def first_syncs(self) -> list[Outcome]:
        """Book three customers, wait for their data, and compare it with RIO's."""
        self._customers = everyone = [
            self._rio.add_customer(assets=120, drivers=45, tags=6, transport_orders=20, files=8),
            self._rio.add_customer(assets=25, drivers=18, tags=4, transport_orders=9, files=5),
            self._rio.add_customer(assets=6, drivers=7, tags=3, transport_orders=4, files=3),
        ]
        self._first_fleets = {each: each.records("assets").keys() for each in everyone}
        self._report("Three customers book, and RIO calls the webhook")
        for customer in everyone:
            _expect_accepted(self._rio.book(customer))
        self._report("Waiting for each to be verified and synced")
        self._await_sync(everyone, since=0)
        self._first_synced_at = time.time()
        self._report("Comparing every record and file with RIO's")
        outcomes = [self._outcome(each, self._at_rio(each)) for each in everyone]
        self._report("Asking for their tokens, which must come from the cache")
        for customer in everyone:
            self._expect_cached_token(customer)
        return outcomes

    def next_interval(self) -> list[Outcome]:
        """One customer leaves, and the schedule keeps the others current."""
        *staying, leaving = self._customers
        last_state = self._at_rio(leaving)
        self._end_booking(leaving)
        requests_until_the_end = len(self._rio.requests)

        for customer in self._customers:
            customer.drift()
        self._report("All three fleets change. Waiting for the next scheduled syncs, up to a minute")
        self._await_sync(staying, since=time.time())
        self._report("Comparing again: the first two must be current")
        outcomes = [self._outcome(each, self._at_rio(each)) for each in staying]

        self._report("Letting the third's turn pass: it must not be synced")
        time.sleep(max(0, self._first_synced_at + INTERVAL_SECONDS + START_SECONDS - time.time()))
        self._expect_only(staying, since_request=requests_until_the_end)
        return [*outcomes, self._outcome(leaving, last_state)]

    def _end_booking(self, customer: Customer) -> None:
        self._report("The third customer ends the booking, and must get no more tokens")
        _expect_accepted(self._rio.terminate(customer))
        self._await(customer, "terminated", lambda view: view.status == "terminated")
        with suppress(IntegrationEnded):
            self._client.token(customer.integration_id)
            raise SandboxError(f"{customer.integration_id} got a token after its booking had ended.")

    def _at_rio(self, customer: Customer) -> Holdings:
        built_in = Holdings.at_rio(customer, DEFAULT_STREAMS)
        return Holdings({**built_in.records, "geofences": _geofences(customer)}, built_in.files)

    def _outcome(self, customer: Customer, expected: Holdings) -> Outcome:
        integration = self._client.integration(customer.integration_id)
        found = Holdings.in_stack(self._client, customer.integration_id, expected.records, self._box.folder)
        since = time.time() - DAY + HOUR
        entries, in_history = history_differences(self._client, customer, self._first_fleets[customer], since)
        differences = found.differences(expected) + in_history
        if differences:
            heading = f"Differences from RIO for {customer.integration_id}: {len(differences)}"
            raise SandboxError("\n  ".join([heading, *differences[:DIFFERENCES_SHOWN]]))
        return Outcome(integration, found, entries, self._tokens_issued(customer))

    def _await_sync(self, customers: Iterable[Customer], since: float) -> None:
        def synced(view: IntegrationView) -> bool:
            for name in self._streams:
                synced_at = view.streams[name].last_success_at
                # The history is read only once an hour, so its first sync is enough.
                if not synced_at or (synced_at.timestamp() < since and name != EVENTS):
                    return False
            return view.status == "active"

        for customer in customers:
            self._await(customer, "synced", synced)

    def _await(self, customer: Customer, state: str, reached: Callable[[IntegrationView], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        view = None
        while time.monotonic() < deadline:
            self._box.check_alive()
            with suppress(NotFound):  # The webhook answers a moment before the integration exists.
                view = self._client.integration(customer.integration_id)
            if view and reached(view):
                return
            time.sleep(0.5)
        raise SandboxError(
            f"{customer.integration_id} was not {state} within {PATIENCE_SECONDS} s. "
            f"The API says: {view.model_dump_json(indent=2) if view else 'not found'}"
        )

    def _expect_cached_token(self, customer: Customer) -> None:
        token = self._client.token(customer.integration_id)
        if token.access_token not in self._rio.issued_tokens:
            raise SandboxError(f"The token for {customer.integration_id} is not one that RIO issued.")
        if (issued := self._tokens_issued(customer)) != 1:
            raise SandboxError(
                f"RIO issued {issued} tokens for {customer.integration_id}, where one would do."
            )

    def _expect_only(self, customers: Iterable[Customer], since_request: int) -> None:
        """Fail if RIO was asked for anyone else's data. A request for a token does not count."""
        served = {request.integration_id for request in self._rio.requests[since_request:] if request.stream}
        if served - {customer.integration_id for customer in customers}:
            raise SandboxError("RIO was still asked for the data of the customer whose booking had ended.")

    def _tokens_issued(self, customer: Customer) -> int:
        granted = [each for each in self._rio.requests if each.api == "oauth" and each.status == 200]
        return [each.integration_id for each in granted].count(customer.integration_id)


def _geofences(customer: Customer) -> dict[str, dict[str, object]]:
    """Invent a geofence for each vehicle, so that they change with the fleet."""
    return {
        f"yard-{key}": {"geofence_id": f"yard-{key}", "name": f"Yard of {asset['name']}", "radius_m": 50}
        for key, asset in customer.records("assets").items()
    }


def _expect_accepted(status: int | None) -> None:
    if status != 202:
        raise SandboxError(f"The webhook answered {status}, not 202.")
