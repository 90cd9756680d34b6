"""A copy in PostgreSQL: the first one against its two halves and dlt, a run with nothing new, and --watch."""

import json
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from statistics import median
from typing import Any

import psycopg

from benchmarks.function import PEERS, Function, Runtime
from benchmarks.invocation import Invocation
from benchmarks.population import Population, new_ids
from benchmarks.postgres import Server, running_server
from benchmarks.report import Comparison, Findings, Table, Target, duration, require
from benchmarks.sections.series import FLEET, LARGE_FLEET, backfill, new_fleet
from benchmarks.sections.sync import row_of
from benchmarks.stack import Stack
from rio_partner.integrations import lifecycle
from rio_partner_cli.simulator import Customer
from rio_partner_cli.simulator.streams import EVENTS

ROUNDS = 3
CUSTOMERS = 1000
INTERVAL = 10
_SIDES = {
    "replicate": "replicate",
    "read": "client.series alone",
    "load": "COPY and upsert alone",
    "dlt": "the dlt example",
}
_WRITES = """
    SELECT sum(n_tup_ins + n_tup_upd + n_tup_del) FROM pg_stat_user_tables
    WHERE schemaname = 'rio' AND NOT starts_with(relname, '_')
"""


def measure(stack: Stack, rounds: int) -> Findings:
    stack.rio.latency = 0  # How the history arrives is not measured.
    with running_server() as server:
        bench = _Bench(stack, server)
        customer = bench.with_history(FLEET)
        runs: dict[str, list[Invocation]] = defaultdict(list)
        for _ in range(rounds):
            for side in _SIDES:
                runs[side].append(bench.first_copy(side, customer))
        among_many = _among_many(bench, customer, rounds)
        large = bench.with_history(LARGE_FLEET)
        scaled = bench.first_copy("replicate", large)

    wall = {side: median(run.wall for run in each) for side, each in runs.items()}
    cpu = {side: median(run.cpu for run in each) for side, each in runs.items()}
    over = wall["replicate"] / max(wall["read"], wall["load"])
    faster, share = wall["dlt"] / wall["replicate"], cpu["replicate"] / cpu["dlt"]
    peak = max(run.peak_megabytes for run in runs["replicate"])
    growth = scaled.peak_megabytes / peak - 1
    title = f"First copy of {FLEET} vehicles"
    targets = [
        Target(f"{title} against its slower half", f"{over:.2f} times as long", "1.5 or less", over <= 1.5),
        Target(f"{title} against dlt", f"{faster:.1f} times as fast", "4 or more", faster >= 4),
        Target("Its CPU against dlt's", f"{share:.0%}", "25% or less", share <= 0.25),
        Target("Its memory", f"{peak:.0f} MB", "under 200 MB", max(peak, scaled.peak_megabytes) < 200),
        Target(f"Its memory at {LARGE_FLEET:,} vehicles", f"{growth:+.0%}", "within 20%", abs(growth) <= 0.2),
    ]
    rows = [row_of(_SIDES[side], f"{FLEET}", each) for side, each in runs.items()]
    rows.append(row_of("replicate", f"{LARGE_FLEET:,}", [scaled]))
    table = Table(("Vehicles", "Side", "Time", "Range", "CPU of client and server", "Peak memory"), rows)
    return Findings(
        [*targets, *among_many.targets],
        [table, *among_many.details],
        [Comparison(f"{title} in PostgreSQL", wall["replicate"], "dlt", wall["dlt"])],
    )


@dataclass(frozen=True)
class _Bench:
    stack: Stack
    server: Server

    def with_history(self, vehicles: int) -> Customer:
        """Return a new customer with seven days, who is then the stack's only one."""
        customer = new_fleet(self.stack, vehicles)
        backfill(self.stack, customer)
        for other in self.stack.integrations.scan():
            if other.integration_id != customer.integration_id:
                self.stack.drop(other)
        return customer

    def first_copy(self, side: str, customer: Customer) -> Invocation:
        """Run one side on an empty database, check its count, and drop the database."""
        database = self.server.new_database()
        run = self.run(side, customer, database)
        rows = run.result if side == "read" else self.query(database, f"SELECT count(*) FROM rio.{EVENTS}")
        require(rows == self.stack.stored(customer, EVENTS).head().counts.records, f"{side} lacks entries.")
        self.server.drop_database(database)
        return run

    def run(self, side: str, customer: Customer, database: str) -> Invocation:
        """Run one side in a new process. The server's CPU is added to its own."""
        event = {"url": self.server.url(database), "stack": self.stack.box.stack_name, "stream": EVENTS}
        event["customer"] = customer.integration_id
        environment = self.stack.environment() | {
            "RUNTIME__DLTHUB_TELEMETRY": "false",
            "DLT_DATA_DIR": str(self.stack.box.folder / database),
            # dlt wants a host and a password. The query's host wins, and the server asks for no password.
            "DESTINATION__POSTGRES__CREDENTIALS": event["url"].replace("@/", ":unused@127.0.0.1/"),
        }
        with Function(PEERS, "copying.handler", Runtime(Path(sys.executable)), environment) as function:
            if side == "load":
                function.invoke(event | {"side": "hold"})
            before = self.server.cpu_seconds()
            run = function.invoke(event | {"side": side})
        return replace(run, cpu=run.cpu + self.server.cpu_seconds() - before)

    def query(self, database: str, statement: str, *values: object) -> Any:
        """Return the first value of the answer, or None."""
        with psycopg.connect(self.server.url(database)) as connection:
            row = connection.execute(statement, values or None).fetchone()
        return row and row[0]


def _among_many(bench: _Bench, customer: Customer, rounds: int) -> Findings:
    Population(bench.stack).synced(new_ids(Random(1), CUSTOMERS - 1), bench.stack.now())
    database = bench.server.new_database()
    bench.run("replicate", customer, database)
    require(
        bench.query(database, "SELECT count(*) FROM rio.customers") == CUSTOMERS, "Customers are missing."
    )
    before = bench.query(database, _WRITES)
    idle = [bench.run("replicate", customer, database) for _ in range(rounds)]
    calls, writes = max(run.result for run in idle), bench.query(database, _WRITES) - before
    slowest = max(_delays(bench, customer, database, rounds))
    bench.server.drop_database(database)

    title = f"A run with nothing new, {CUSTOMERS:,} customers"
    targets = [
        Target(title, f"{calls} calls, {writes} rows written", "2 calls, no row", calls <= 2 and not writes),
        Target(
            f"From a sync to its row, with --watch every {INTERVAL} s",
            duration(slowest),
            f"{INTERVAL + 2} s or less",
            slowest <= INTERVAL + 2,
        ),
    ]
    return Findings(targets, [f"{title}, takes {duration(median(run.wall for run in idle))}."])


def _delays(bench: _Bench, customer: Customer, database: str, rounds: int) -> list[float]:
    """Each sync begins as the row of the one before is seen, and so has just missed a run."""
    stack, own = bench.stack, customer.integration_id
    command = [
        str(Path(sys.executable).with_name("rio-partner")),
        "replicate",
        bench.server.url(database),
        "--watch",
    ]
    environment = stack.environment() | {"RIO_PARTNER_STACK": stack.box.stack_name}
    job = {"Records": [{"messageId": "1", "body": json.dumps({"integration_id": own})}]}
    worker = stack.function("sync", record=False, STREAMS="assets")
    delays = []
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as watching:
        try:
            for _ in range(1 + rounds):
                added = customer.add("assets")
                stack.integrations.update(
                    own, lambda each: lifecycle.request_sync(each, ["assets"], stack.now())
                )
                worker.invoke(job, stack.clock_ahead)
                ended_at = time.monotonic()
                while not bench.query(database, "SELECT true FROM rio.assets WHERE id = %s", added):
                    require(time.monotonic() < ended_at + 10 * INTERVAL, "--watch missed a row.")
                    time.sleep(0.1)
                delays.append(time.monotonic() - ended_at)
        finally:
            watching.terminate()
    return delays[1:]  # The first includes the command's start.
