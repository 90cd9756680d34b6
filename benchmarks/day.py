"""Plays one customer's whole day on a moved clock, and meters it. The assumptions about a fleet are here."""

from dataclasses import dataclass, replace
from random import Random

from benchmarks.billing.metering import calls_usage, invocation_usage
from benchmarks.billing.prices import Meter, Usage
from benchmarks.invocation import Invocation
from benchmarks.report import require
from benchmarks.stack import RIO_LATENCY, Stack
from benchmarks.triggers import Cycle, Triggers
from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner.declarations.catalogue import BUILT_IN
from rio_partner_cli.simulator import Customer, Request

FLEET = {"assets": 50, "drivers": 50, "tags": 5, "transport_orders": 20}
# Each driver's card is downloaded weekly and each vehicle monthly. The archive holds a year of them.
FILES_A_DAY = 9
FILE_BYTES = 100_000
ARCHIVED_FILES = 365 * FILES_A_DAY
EDITS_A_DAY = ("assets", "drivers", "transport_orders", "transport_orders")
TOKEN_BYTES = 1000
# They take turns, so a token is not always in the memory of the one that is asked.
TOKEN_INSTANCES = 2
_SETTLING_SYNCS = 3
_ARCHIVE = "tachograph_files"
_WHOLE_LISTING = "Whole archive listed"


@dataclass(frozen=True)
class Sync:
    kind: str
    cycle: Cycle
    usage: Usage
    times_a_day: float = 1


class Day:
    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        self._capacity = stack.capacity()
        self._triggers = Triggers(stack)
        self._interval = float(stack.environment("scheduler")["SYNC_INTERVAL_MINUTES"]) * MINUTE
        self.syncs_a_day = round(DAY / self._interval)

    def usage(self, name: str, invocation: Invocation) -> Usage:
        return invocation_usage(invocation, self._stack.size(name), self._capacity)

    def empty_ticks(self, count: int) -> list[Invocation]:
        _, *warm = (self._triggers.functions["scheduler"].invoke({}) for _ in range(1 + count))
        require(not any(tick.result["due"] for tick in warm), "A tick that should be empty found work.")
        return warm

    def syncs(self) -> list[Sync]:
        """Every file and every edit falls into a sync of its own, which is the dearest way."""
        customer = self._customer_of_a_year()
        changes = ["file"] * FILES_A_DAY + list(EDITS_A_DAY)
        Random(1).shuffle(changes)
        plan = {number * self.syncs_a_day // len(changes): change for number, change in enumerate(changes)}
        syncs = [self._sync(customer, plan.get(number)) for number in range(self.syncs_a_day)]
        self._stack.verify(customer, *self._triggers.streams)
        window = BUILT_IN[_ARCHIVE].window
        if window and window.list_whole_every > DAY:
            self._stack.skip_to(self._stack.now() + window.list_whole_every)
            syncs.append(replace(self._sync(customer, None), times_a_day=DAY / window.list_whole_every))
        require(any(sync.kind == _WHOLE_LISTING for sync in syncs), "The archive was never listed whole.")
        return syncs

    def holdings(self) -> Usage:
        """What the customer has in the tables and the bucket once `syncs` has run."""
        stored = sum(table.stored_bytes for table in self._capacity.tables.values())
        files = ARCHIVED_FILES * FILE_BYTES
        return Usage({Meter.TABLE_BYTES: stored, Meter.BACKUP_BYTES: stored, Meter.BUCKET_BYTES: files})

    def token_requests(self, store: str) -> list[Invocation]:
        """One for each sync of a day, as if no worker ever had the token. It lasts an hour, as RIO's do."""
        stack = self._stack
        stack.rio.token_lifetime, stack.rio.token_prefix = HOUR, "x" * TOKEN_BYTES
        instances = [stack.function("token", TOKEN_STORE=store) for _ in range(TOKEN_INSTANCES)]
        event = {"integration_id": stack.pending_customer().integration_id}
        answers = []
        for number in range(TOKEN_INSTANCES + self.syncs_a_day):
            stack.skip_to(stack.now() + self._interval)
            answers.append(instances[number % TOKEN_INSTANCES].invoke(event, stack.clock_ahead))
            require(answers[-1].result["access_token"] == stack.rio.issued_tokens[-1], "A token was stale.")
        for cold in answers[:TOKEN_INSTANCES]:
            calls_usage(cold.calls, self._capacity)
        return answers[TOKEN_INSTANCES:]

    def _customer_of_a_year(self) -> Customer:
        """How it got its archive is not billed, so those files are tiny and arrive without delay."""
        stack = self._stack
        customer = stack.rio.add_customer(**FLEET, files=0, file_size=100)
        for number in range(ARCHIVED_FILES):
            customer.add_file(created=stack.now() - (number + 1) * DAY / FILES_A_DAY)
        stack.rio.latency = 0
        calls_usage(self._triggers.book(customer).calls, self._capacity)
        stack.rio.latency = RIO_LATENCY
        for _ in range(_SETTLING_SYNCS):
            self._sync(customer, None)
        return customer

    def _sync(self, customer: Customer, change: str | None) -> Sync:
        stack = self._stack
        if change == "file":
            customer.add_file(created=stack.now(), content=Random(stack.now()).randbytes(FILE_BYTES))
        elif change:
            customer.edit(change, next(iter(customer.records(change))))
        asked_before = len(stack.rio.requests)
        cycle = self._triggers.sync_when_due(customer)
        usage = sum((self.usage(name, invocation) for name, invocation in cycle.invocations), Usage())

        pages_outside_the_window = sum(map(_lists_whole_archive, stack.rio.requests[asked_before:]))
        if pages_outside_the_window > 1:
            return Sync(_WHOLE_LISTING, cycle, usage)
        if change:
            return Sync("One new file" if change == "file" else "One edited record", cycle, usage)
        if pages_outside_the_window:
            return Sync("Unchanged, with the daily look at RIO's total", cycle, usage)
        wrote = any(call.operation == "TransactWriteItems" for call in cycle.calls)
        return Sync("Unchanged, but the window moved" if wrote else "Unchanged", cycle, usage)


def _lists_whole_archive(request: Request) -> bool:
    return request.stream == _ARCHIVE and not request.is_download and "from" not in request.query
