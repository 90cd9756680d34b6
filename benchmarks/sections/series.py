"""Each vehicle's history: a backfill against dlt and a bare loop, one day's reading, and the cost."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from statistics import median

from benchmarks.billing.bill import DAYS
from benchmarks.billing.metering import invocation_usage
from benchmarks.billing.prices import Meter, Usage
from benchmarks.function import PEERS, Function, Runtime
from benchmarks.invocation import Invocation
from benchmarks.report import Comparison, Findings, Table, Target, WrongResult, duration, require
from benchmarks.sections.parents import DLT_SETTINGS
from benchmarks.sections.sync import OURS, row_of, start_dlt
from benchmarks.stack import Stack
from benchmarks.triggers import Triggers
from rio_partner.clock import DAY, HOUR, format_time
from rio_partner.integrations import lifecycle
from rio_partner.integrations.ordering import BookingEvent
from rio_partner.rio.retry import MAX_REQUESTS_AT_ONCE
from rio_partner.series import batches
from rio_partner.series.store import SeriesStore
from rio_partner_cli.simulator import Customer, Request
from rio_partner_cli.simulator.history import History, served_events
from rio_partner_cli.simulator.streams import EVENTS

ROUNDS = 3
A_DAY = 1400
FLEET, LARGE_FLEET, SMALL_FLEET = 100, 1000, 10
DAYS_KEPT = 61
READS = 60
DLT, ALONE = "dlt", "the bare loop"


def measure(stack: Stack, rounds: int) -> Findings:
    # RIO's clock moves with the handlers'.
    stack.rio.inject(lambda request: setattr(request, "at", stack.now()), times=None)
    stack.rio.history.kept_for = DAYS_KEPT * DAY
    parts = [_cost(stack), _backfills(stack, rounds)]
    return Findings(
        [target for part in parts for target in part.targets],
        [detail for part in parts for detail in part.details],
        parts[1].comparisons,
    )


def new_fleet(stack: Stack, vehicles: int, days: int = 7) -> Customer:
    """Its trucks share ten tours, which are invented before any clock runs."""
    customer = stack.rio.add_customer(vehicles, drivers=0, tags=0, transport_orders=0, files=0)
    customer.history = History(A_DAY, around_the_clock=True, tours=10)
    for vehicle in customer.listing("assets").ids()[:FLEET]:
        customer.history.events(vehicle, stack.now() - days * DAY, stack.now() + DAY)
    return customer


def backfill(stack: Stack, customer: Customer, stream: str = EVENTS) -> Invocation:
    """All its jobs as one, in a new process that has made its clients."""
    own, now = customer.integration_id, stack.now()
    with stack.function("sync", record=False, STREAMS=f"assets,{stream}") as worker:
        for each in (stack.rio.add_customer(0).integration_id, own):
            stack.integrations.update(each, lambda new: lifecycle.receive(new, BookingEvent(False, now), now))
            job = {"Records": [{"messageId": "1", "body": json.dumps({"integration_id": each})}]}
            jobs = []
            while (status := stack.integrations.get(each).stream(stream)).state in ("never", "running"):
                jobs.append(worker.invoke(job, stack.clock_ahead))
            require(status.state == "ok", f"{stream} was not synced: {status.last_error}")
    _verify(stack, customer, stream)
    wall, cpu = sum(job.wall for job in jobs), sum(job.cpu for job in jobs)
    return Invocation(status.records, wall, cpu, jobs[-1].peak_megabytes, "", [])


def _served(stack: Stack, customer: Customer, since: int = 0) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Each vehicle, with the entries of every reply that RIO has sent for it since that request."""
    asked: dict[str, list[Request]] = defaultdict(list)
    for request in stack.rio.requests[since:]:
        if (request.stream, request.integration_id, request.status) == (EVENTS, customer.integration_id, 200):
            asked[request.path.rpartition("/")[2]].append(request)
    for vehicle, requests in asked.items():
        replies = (served_events(each, customer.history, vehicle, stack.rio.history) for each in requests)
        yield vehicle, chain.from_iterable(replies)


def _count_served(stack: Stack, customer: Customer, since: int) -> int:
    return sum(1 for _, texts in _served(stack, customer, since) for _ in texts)


def _verify(stack: Stack, customer: Customer, stream: str) -> None:
    """A day that ended a day ago holds all its entries. Every later day holds all that RIO has sent of it.

    Trucks upload some entries hours late, so how many of the newest there are depends on the time of day.
    """
    store = SeriesStore(stack.stored(customer, stream))
    days = {day.name: day for day in store.all_days("entries", "", batches.END_OF_TIME)}
    oldest, yesterday = min(days)[:10], format_time(stack.now() - DAY)[:10]
    checked = 0
    for vehicle, texts in _served(stack, customer):
        by_date: dict[str, set[bytes]] = defaultdict(set)
        for text in texts:
            by_date[text.partition(b'"occurred_at":"')[2][:10].decode()].add(text)
        for date in (each for each in by_date if each > oldest):  # The oldest may have begun to expire.
            day = days.get(batches.day_name(date, vehicle))
            expected = A_DAY if date < yesterday else len(by_date[date])
            if day is None or day.entries != expected:
                raise WrongResult(f"{stream} lacks entries of {date}.")
            if checked % 50 == 0:
                lines = (line for n in range(len(day.batches)) for line in store.lines(day, n))
                stored = {batches.cut(line)[1].encode() for line in lines}
                require(stored == by_date[date], f"A day of {stream} differs from RIO's.")
            checked += 1
    dates = {day.date for day in days.values()} - {oldest}
    require(checked >= len(customer.listing("assets")) * (len(dates) - 1), f"{stream} lacks days.")


def _backfills(stack: Stack, rounds: int) -> Findings:
    runs: dict[str, list[Invocation]] = defaultdict(list)
    with (
        start_dlt(stack, keep_nested=True, **DLT_SETTINGS) as dlt,
        Function(PEERS, "history_alone.handler", Runtime(stack.runtime.python), stack.environment()) as alone,
    ):
        for _ in range(rounds):
            customer, now = new_fleet(stack, FLEET), int(stack.now())
            runs[OURS].append(backfill(stack, customer))
            bounds = [format_time(now - days * DAY) for days in reversed(range(8))]
            periods = [{"from": start, "to": end} for start, end in pairwise(bounds)]
            event = {"base_url": stack.rio.api_base_url, "periods": periods, "threads": MAX_REQUESTS_AT_ONCE}
            event |= {"token": stack.rio.issued_tokens[-1], "vehicles": customer.listing("assets").ids()}
            since = len(stack.rio.requests)
            runs[ALONE].append(alone.invoke(event | {"level": batches.COMPRESSION}))
            require(
                runs[ALONE][-1].result == _count_served(stack, customer, since), f"{ALONE} lacks entries."
            )
            since = len(stack.rio.requests)
            runs[DLT].append(dlt.invoke({"integration_id": customer.integration_id, "periods": periods}))
            loaded = dlt.invoke({"count_lines": True}).result
            require(loaded == _count_served(stack, customer, since), f"{DLT} lacks entries.")
            require(
                stack.rio.peak_concurrency(customer) <= MAX_REQUESTS_AT_ONCE, "Too many requests at once."
            )
    large = new_fleet(stack, LARGE_FLEET)
    scaled = backfill(stack, large)

    wall = {side: median(run.wall for run in each) for side, each in runs.items()}
    title, peak = f"Backfill of {FLEET} vehicles", max(run.peak_megabytes for run in runs[OURS])
    faster, over, longer = wall[DLT] / wall[OURS], wall[OURS] / wall[ALONE], scaled.wall / wall[OURS]
    growth = scaled.peak_megabytes / peak - 1
    targets = [
        Target(f"{title} against dlt", f"{faster:.1f} times as fast", "4 or more", faster >= 4),
        Target(f"{title} against {ALONE}", f"{over:.2f} times as long", "1.5 or less", over <= 1.5),
        Target("Its memory", f"{peak:.0f} MB", "under 200 MB", max(peak, scaled.peak_megabytes) < 200),
        Target(f"Its memory at {LARGE_FLEET:,} vehicles", f"{growth:+.0%}", "within 20%", abs(growth) <= 0.2),
        Target(f"Its time at {LARGE_FLEET:,} vehicles", f"{longer:.1f} times", "11 or less", longer <= 11),
    ]
    rows = [row_of(side, f"{FLEET}", each) for side, each in runs.items()]
    rows.append(row_of(OURS, f"{LARGE_FLEET:,}", [scaled]))
    reading = _reading(stack, customer, large)
    return Findings(
        [*targets, *reading.targets],
        [Table(("Vehicles", "Side", "Time", "Range", "CPU", "Peak memory"), rows), *reading.details],
        [Comparison(title, wall[OURS], side, wall[side]) for side in (DLT, ALONE)],
    )


def _reading(stack: Stack, fleet: Customer, large: Customer) -> Findings:
    cases = {
        "1 day stored": (new_fleet(stack, SMALL_FLEET), "two_days"),
        "60 days stored": (new_fleet(stack, SMALL_FLEET, DAYS_KEPT), "two_months"),
    }
    for customer, stream in cases.values():
        backfill(stack, customer, stream)
    cases |= {f"{FLEET} vehicles": (fleet, EVENTS), f"{LARGE_FLEET:,} vehicles": (large, EVENTS)}
    api, times = stack.function("api", record=False), defaultdict(list)
    for number in range(READS):
        for case, (customer, stream) in cases.items():
            vehicles = customer.listing("assets").ids()
            times[case].append(
                _read_a_day(stack, api, customer, stream, vehicles[number * 17 % len(vehicles)])
            )
    took, names = {case: median(each) for case, each in times.items()}, list(cases)
    targets = [
        Target(
            f"A vehicle's day, {more} against {fewer}", f"{ratio:.2f} times", "1.25 or less", ratio <= 1.25
        )
        for fewer, more in (names[:2], names[2:])
        if (ratio := took[more] / took[fewer])
    ]
    return Findings(
        targets, [Table(("A vehicle's day with", "Time"), [(n, duration(took[n])) for n in names])]
    )


def _read_a_day(stack: Stack, api: Function, customer: Customer, stream: str, vehicle: str) -> float:
    start, end = (format_time(stack.now() - days * DAY)[:10] for days in (1, 0))
    [stored] = SeriesStore(stack.stored(customer, stream)).days("entries", [batches.day_name(start, vehicle)])
    query, seconds, entries = {"parent": vehicle, "from": start, "to": end, "limit": "1000"}, 0.0, 0
    event = stack.sample_event("api") | {
        "path": f"/integrations/{customer.integration_id}/streams/{stream}/series"
    }
    while query.get("cursor", True):
        event |= {
            "queryStringParameters": query,
            "multiValueQueryStringParameters": {name: [text] for name, text in query.items()},
        }
        call = api.invoke(event, stack.clock_ahead)
        page = json.loads(call.result["body"])
        query, seconds, entries = (
            query | {"cursor": page["next_cursor"]},
            seconds + call.wall,
            entries + len(page["items"]),
        )
    require(entries == stored.entries, f"The API gave {entries} entries for a day.")
    return seconds


def _cost(stack: Stack) -> Findings:
    """A day of hourly syncs, with one day's expiry. The fleet's own list and the jobs are counted too."""
    triggers, capacity = Triggers(stack, ("assets", "one_week")), stack.capacity()
    customer = new_fleet(stack, SMALL_FLEET)

    def usage(invocations: Sequence[tuple[str, Invocation]]) -> Usage:
        each = (invocation_usage(run, stack.size(name), capacity) for name, run in invocations)
        return sum(each, Usage())

    usage(triggers.book(customer).invocations)
    table = capacity.tables[stack.records.name]
    since, day, stored = len(stack.rio.requests), Usage(), table.stored_bytes
    for _ in range(24):
        stack.skip_to(stack.now() + HOUR)
        day += usage(triggers.sync_when_due(customer).invocations)
    _verify(stack, customer, "one_week")
    stack.drop(customer)

    listing = stack.box.client("s3").list_object_versions(Bucket=stack.box.outputs["DataBucketName"])
    entries = stack.stored(customer, "one_week").head().counts.records
    entry_bytes = sum(each["Size"] for each in listing["Versions"]) / entries
    # The day's hourly arrivals, and its share of the items that were there already.
    rows = max(0, table.stored_bytes - stored) + stored / 8
    held = Usage(
        {
            Meter.BUCKET_BYTES: entry_bytes * A_DAY * SMALL_FLEET,
            Meter.TABLE_BYTES: rows,
            Meter.BACKUP_BYTES: rows,
        }
    )
    month = (day * DAYS + held * DAYS_KEPT) * (1 / SMALL_FLEET)
    asked = [each for each in stack.rio.requests[since:] if each.stream == EVENTS]
    fetched = _count_served(stack, customer, since) / SMALL_FLEET / A_DAY
    cents = month.dollars * 100
    return Findings(
        [
            Target("A month of one vehicle's history", f"{cents:.2f} cents", "under 1 cent", cents < 1),
            Target("Fetches of each entry", f"{fetched:.1f}", "6 or fewer", fetched <= 6),
        ],
        [
            Table(
                ("A vehicle's month of", "Cents"),
                [(n, f"{d * 100:.3f}") for n, d in month.lines.items() if d],
            ),
            f"An entry takes {entry_bytes:.0f} bytes in the bucket. Each day a vehicle takes "
            f"{len(asked) / SMALL_FLEET:.0f} requests to RIO, {day[Meter.PUTS] / SMALL_FLEET:.0f} PUTs, "
            f"{day[Meter.GETS] / SMALL_FLEET:.0f} GETs, "
            f"{day[Meter.WRITE_UNITS] / SMALL_FLEET:.0f} write units and "
            f"{day[Meter.GB_SECONDS] / SMALL_FLEET:.1f} GB-seconds.",
        ],
    )
