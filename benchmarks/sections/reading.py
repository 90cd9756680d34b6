"""Reading many customers from 100 ms away, against one request at a time."""

import csv
import json
import sqlite3
from collections.abc import Callable
from contextlib import closing
from functools import partial
from random import Random

from benchmarks.distance import Distance
from benchmarks.population import Population, new_ids
from benchmarks.reader import Reader, Run
from benchmarks.report import Findings, Table, Target, duration, require
from benchmarks.stack import Stack
from benchmarks.triggers import Triggers
from rio_partner_cli.simulator import Customer

ROUNDS = 3
DELAY = 0.1
FLEET = {"assets": 50, "drivers": 30, "tags": 5, "transport_orders": 15, "files": 5, "file_size": 1000}
FEW, MANY, MOST = 30, 300, 1000
IDS = 200
FILES = 100
PAGE = 100
THROTTLE = 200


def measure(stack: Stack, rounds: int) -> Findings:
    stack.rio.latency = 0
    with Distance(stack.box.endpoint_url, DELAY) as distance:
        bench = _Bench(Reader(stack, distance))
        bench.grow_to(FEW)
        few = bench.compare(f"`export` of {FEW} customers", bench.export, 3, rounds)
        bench.catch_up(FEW, 3)
        bench.grow_to(MANY)
        many = bench.compare(f"`export` of {MANY} customers", bench.export, 3, 1)
        growth = many.peak_megabytes / few.peak_megabytes - 1
        title = f"`export`'s memory from {FEW} to {MANY} customers"
        bench.targets.append(Target(title, f"{growth:+.0%}", "within 20%", abs(growth) <= 0.2))
        bench.catch_up(MANY, 5)
        Population(stack).synced(bench.new_ids(MOST - MANY), stack.now())
        bench.catch_up(MOST, 5)
        bench.compare(f"`import --dry-run` of {IDS} ids", bench.dry_run, 4, rounds)
        bench.compare(f"`import` of {IDS} ids", bench.book, 4, 1)
        bench.download()
        bench.page_of_changes()
    busiest = max(run.busiest_second for run in bench.runs)
    pace = Target(
        "API calls in the busiest second", str(busiest), f"under {THROTTLE // 2}", busiest < THROTTLE / 2
    )
    header = ("Work", "Time", "One at a time", "API calls", "Peak memory")
    return Findings([*bench.targets, pace], [Table(header, bench.rows)])


class _Bench:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._stack = reader.stack
        self._folder = reader.stack.box.folder
        self._triggers = Triggers(reader.stack)
        self.new_ids = partial(new_ids, Random(1))
        self._listed = self.new_ids(IDS)
        self.targets: list[Target] = []
        self.rows: list[tuple[str, ...]] = []
        self.runs: list[Run] = []

    def grow_to(self, customers: int) -> None:
        while len(self._stack.rio.customers) < customers:
            self._booked()

    def compare(self, title: str, work: Callable[..., tuple[Run, object]], times: int, rounds: int) -> Run:
        """`work` takes the command's options, and returns its run and what must not depend on them."""
        work()  # Warms as many instances of the API as are needed.
        pairs = [(work(), work("--parallel", 1)) for _ in range(rounds)]
        require(all(ours[1] == plain[1] for ours, plain in pairs), f"{title} depends on --parallel.")
        ours, plain = (_median([pair[side][0] for pair in pairs]) for side in (0, 1))
        ratio = plain.seconds / ours.seconds
        self.targets.append(Target(title, f"{ratio:.1f} times as fast", f"{times} or more", ratio >= times))
        self._note(title, ours, plain)
        return ours

    def export(self, *options: object) -> tuple[Run, object]:
        run = self._reader.command("export", self._folder / "export", *options)
        rows = []
        for stream in self._triggers.streams:
            with (self._folder / "export" / f"{stream}.csv").open(encoding="utf-8-sig", newline="") as file:
                rows += [
                    (row["integration_id"], stream, row["record_id"], row["data"])
                    for row in csv.DictReader(file)
                ]
        self._verify(rows, "The export")
        return run, rows

    def dry_run(self, *options: object) -> tuple[Run, object]:
        return self._import(self._listed, "would_book", "--dry-run", *options), None

    def book(self, *options: object) -> tuple[Run, object]:
        return self._import(self.new_ids(IDS), "booked", *options), None

    def catch_up(self, customers: int, most_calls: int) -> None:
        database = self._folder / "replica.db"
        self.runs.append(self._reader.replicate(database))
        run = self._reader.replicate(database)
        with closing(sqlite3.connect(database)) as db:
            self._verify(db.execute("SELECT * FROM records").fetchall(), "The replica")
        self._count(f"A replica of {customers:,} customers, with nothing new", run, most_calls)

    def download(self) -> None:
        customer = self._booked(files=FILES)
        runs = [
            self._reader.command("download", customer.integration_id, self._folder / "files")
            for _ in range(2)
        ]
        results = [[file["result"] for file in json.loads(run.output)] for run in runs]
        require(results == [["downloaded"] * FILES, ["present"] * FILES], "`download` missed a file.")
        self._count(f"`download` of {FILES} files, with nothing new", runs[1], 3)

    def page_of_changes(self) -> None:
        path = f"/integrations/{self._booked(assets=3 * PAGE).integration_id}/streams/assets/changes"
        answer = self._stack.function("api").invoke(self._stack.sample_event("api") | {"path": path})
        returned, table = len(json.loads(answer.result["body"])["items"]), self._stack.records.name
        require(returned == PAGE, "The page of changes is not full.")
        read = sum(len(call.reply.get("Responses", {}).get(table, [])) for call in answer.calls)
        read += sum(request["TableName"] == table for request in answer.requests("GetItem"))
        title = f"Items read for a page of {PAGE} changes"
        self.targets.append(Target(title, str(read), f"{PAGE + 1} or fewer", read <= PAGE + 1))

    def _import(self, ids: list[str], result: str, *options: object) -> Run:
        (self._folder / "ids.txt").write_text("\n".join(ids))
        run = self._reader.command("import", self._folder / "ids.txt", *options)
        reported = [(row["integration_id"], row["result"]) for row in json.loads(run.output)]
        require(reported == [(each, result) for each in ids], "`import` did not report each row in order.")
        return run

    def _booked(self, **fleet: int) -> Customer:
        customer = self._stack.rio.add_customer(**FLEET | fleet)
        self._triggers.book(customer)
        return customer

    def _verify(self, rows: list[tuple[str, str, str, str]], what: str) -> None:
        truth = {
            (customer.integration_id, stream, key): record
            for customer in self._stack.rio.customers
            for stream in self._triggers.streams
            for key, record in customer.records(stream).items()
        }
        found = {row[:3]: json.loads(row[3]) for row in rows}
        require(found == truth and len(rows) == len(truth), f"{what} differs from RIO's records.")

    def _count(self, title: str, run: Run, most: int) -> None:
        self.targets.append(
            Target(f"{title}: API calls", str(run.calls), f"{most} or fewer", run.calls <= most)
        )
        self._note(title, run)

    def _note(self, title: str, run: Run, plain: Run | None = None) -> None:
        self.runs.append(run)
        in_turn = duration(plain.seconds) if plain else ""
        self.rows.append(
            (title, duration(run.seconds), in_turn, f"{run.calls:,}", f"{run.peak_megabytes:.0f} MB")
        )


def _median(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[(len(runs) - 1) // 2]
