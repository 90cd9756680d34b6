"""One soak: raise the storm, wait until the stack says that it has caught up, and check what it says."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path

from rio_partner.client import Client
from rio_partner.clock import HOUR
from rio_partner.models.views import IntegrationView
from rio_partner_cli.sandbox.deployment import Sandbox
from rio_partner_cli.sandbox.holdings import history_differences
from rio_partner_cli.simulator import Customer
from rio_partner_cli.simulator.streams import EVENTS
from tests.soak.comparison import compare_customer, compare_deliveries, expected_status
from tests.soak.replica import Replica
from tests.soak.script import Settings
from tests.soak.storm import Storm

STREAMS = ("assets", "drivers", "tags", "transport_orders", "tachograph_files")
PARAMETERS = {"SyncIntervalMinutes": "1", "Streams": ",".join([*STREAMS, EVENTS])}
DECLARATIONS = Path(__file__).with_name("streams.toml")

_REPORT_EVERY = 15
_POLL_EVERY = 3


class OutOfTime(Exception):
    """The limit was reached."""


class Soak:
    """Takes a sandbox deployed with PARAMETERS, and leaves it unfit for anything else."""

    def __init__(self, box: Sandbox, settings: Settings, report: Callable[[str], object]) -> None:
        self._box = box
        self._settings = settings
        self._report = report
        self._client = Client(box.stack_name, box.session, box.endpoint_url)
        self._started_at = self._reported_at = time.monotonic()
        self.storm = Storm(box, settings)
        self.replica = Replica(self._client, (*STREAMS, EVENTS))
        self.first_fleets = {each: each.records("assets").keys() for each in self.storm.customers}
        self._history_since = time.time() - 2 * HOUR
        self.entries = {}
        self._extra_drift_at = dict.fromkeys(self.storm.drifting, math.inf)

    def run(self) -> list[str]:
        """Return all that went wrong."""
        stop, failures = threading.Event(), []
        with ThreadPoolExecutor(1) as background:
            consumer = background.submit(self._consume, stop)
            try:
                self.storm.blow(lambda: self._pass_time(self._storm_so_far))
                self._say(f"The storm is over: {self._storm_so_far()}")
                self._settle(calm_since=time.time())
            except OutOfTime:
                failures.append(f"the stack had not settled after {self._settings.limit_seconds} s")
            finally:
                stop.set()
            consumer.result()
        replica = self.replica
        self._say(
            f"Comparing. The replica has met {replica.changes:,} changes, {replica.deletions} deletions"
        )
        failures += [*self._blows_that_missed(), *self.differences()]
        self._say(self._totals())
        return failures

    def differences(self) -> list[str]:
        def compare(customer: Customer) -> list[str]:
            self.replica.catch_up(customer.integration_id)
            replica = self.replica.records[customer.integration_id]
            return compare_customer(self._client, customer, STREAMS, replica) + self._history(customer)

        found = [f"a webhook was not acknowledged ({answer})" for answer in self.storm.refusals]
        found += compare_deliveries(self._client, self.storm.acknowledged)
        with ThreadPoolExecutor(4) as readers:
            for number, differences in enumerate(readers.map(compare, self.storm.customers), 1):
                found += differences
                if time.monotonic() - self._reported_at >= _REPORT_EVERY:
                    self._say(f"{number} customers compared")
        if dead_letters := self._dead_letters():
            found.append(f"the dead-letter queue holds {dead_letters}")
        return found

    def _history(self, customer: Customer) -> list[str]:
        """It grows meanwhile, so the replica must lie between what is stored before and after."""
        own, staying = (
            customer.integration_id,
            self.first_fleets[customer] & customer.records("assets").keys(),
        )
        self.entries[own], found = history_differences(self._client, customer, staying, self._history_since)
        self.replica.catch_up(own)
        copied = self.replica.records[own][EVENTS]
        stored = {each.id: each.data for each in self._client.series(own, EVENTS)}
        if len(copied) < self.entries[own] or any(stored.get(key) != data for key, data in copied.items()):
            found.append(f"replica: {EVENTS} differs")
        return [f"{own}: {each}" for each in found]

    def _consume(self, stop: threading.Event) -> None:
        for customer in cycle(self.storm.customers):
            if stop.wait(0.05):
                return
            self.replica.catch_up(customer.integration_id)
            # However late a first sync comes, the replica must also meet edits and deletions.
            copied = self.replica.records[customer.integration_id]["assets"]
            if copied and self._extra_drift_at.get(customer) == math.inf:
                self.storm.drift(customer)
                self._extra_drift_at[customer] = time.time()

    def _settle(self, calm_since: float) -> None:
        """Only reads. Whatever brings the stack back is its own doing."""
        while behind := self._behind(calm_since):
            self._pass_time(lambda: f"waiting for {behind} of {self._settings.customers} customers")
            time.sleep(_POLL_EVERY)
        self._say(f"Settled, {time.time() - calm_since:.0f} s after the storm")

    def _behind(self, calm_since: float) -> int:
        views = {view.integration_id: view for view in self._client.integrations()}
        return sum(
            not _has_caught_up(
                views.get(customer.integration_id),
                customer,
                max(calm_since, self._extra_drift_at.get(customer, 0)),
            )
            for customer in self.storm.customers
        )

    def _blows_that_missed(self) -> Iterator[str]:
        """A storm that did not reach the stack proves nothing."""
        if (landed := sum(map(bool, self.storm.killed))) < self._settings.kills:
            yield f"only {landed} of {self._settings.kills} kills found a worker"
        if not any(
            request.stream == EVENTS and request.status == 200 for request in self._box.rio.requests.copy()
        ):
            yield "no history was fetched"
        if self._settings.outage_seconds and not self.storm.requests_in_outage:
            yield "no request met the outage; make it longer"

    def _dead_letters(self) -> int:
        name = "ApproximateNumberOfMessages"
        reply = self._box.client("sqs").get_queue_attributes(
            QueueUrl=self._box.outputs["DeadLetterQueueUrl"], AttributeNames=[name]
        )
        return int(reply["Attributes"][name])

    def _storm_so_far(self) -> str:
        storm, rio = self.storm, self._box.rio
        return (
            f"{len(storm.acknowledged):,} webhooks, {len(rio.requests):,} requests to RIO, "
            f"{storm.drifts} drifts, {len(storm.killed)} kills{', RIO is down' if rio.outage else ''}"
        )

    def _totals(self) -> str:
        storm = self.storm
        active = [customer for customer in storm.customers if customer.booked]
        counts = [[len(customer.records(stream)) for customer in active] for stream in STREAMS]
        return (
            f"Compared {len(active)} active and {len(storm.customers) - len(active)} terminated customers, "
            f"{len(storm.acknowledged):,} deliveries, and the active customers' {sum(map(sum, counts)):,} "
            f"records and {sum(counts[-1]):,} files, and {sum(self.entries.values()):,} entries of history. "
            f"RIO had {len(self._box.rio.requests):,} requests, "
            f"{storm.requests_in_outage:,} while it was down. {sum(storm.killed)} workers were killed."
        )

    def _pass_time(self, progress: Callable[[], str]) -> None:
        self._box.check_alive()
        if time.monotonic() - self._started_at > self._settings.limit_seconds:
            raise OutOfTime
        if time.monotonic() - self._reported_at >= _REPORT_EVERY:
            self._say(progress())

    def _say(self, text: str) -> None:
        self._reported_at = time.monotonic()
        minutes, seconds = divmod(int(self._reported_at - self._started_at), 60)
        self._report(f"{minutes:2}:{seconds:02}  {text}")


def _has_caught_up(view: IntegrationView | None, customer: Customer, calm_since: float) -> bool:
    """By the stack's own account, every stream has had a whole pass since the fleet last changed."""
    if view is None or view.status != expected_status(customer):
        return False
    return not customer.booked or all(
        stream.last_success_at
        and stream.last_success_at.timestamp() > calm_since
        and not stream.unconfirmed_deletions
        for name, stream in view.streams.items()
        if name in customer.granted
    )
