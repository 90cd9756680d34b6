"""One month's ledger, as an archive of two years grows tenfold."""

import sys
from pathlib import Path
from statistics import median

from benchmarks.function import PEERS, Function, Runtime
from benchmarks.invocation import Invocation
from benchmarks.report import Findings, Table, Target, duration, require
from benchmarks.stack import Stack
from benchmarks.triggers import Triggers
from rio_partner.clock import DAY, format_time
from rio_partner_cli.simulator import Customer

ROUNDS = 5
SMALL, LARGE = 5_000, 50_000
FILES = "tachograph_files"
_FILES_OF_AN_OWNER = 50
_DAYS = 730
_WHOLE_FLEET, _ONE_OWNER = "The whole fleet", "One owner"


def measure(stack: Stack, rounds: int) -> Findings:
    stack.rio.latency = 0  # How the archive arrives is not measured.
    triggers = Triggers(stack, ["assets", "drivers", FILES])
    year = format_time(stack.now() - 365 * DAY)[:4]
    month, next_month = f"{year}-03", f"{year}-04"
    runs: dict[tuple[int, str], list[Invocation]] = {}
    for size in (SMALL, LARGE):
        customer = _customer_with(stack, size)
        triggers.book(customer)
        in_month = [
            each for each in customer.records(FILES).values() if each["time_created"].startswith(month)
        ]
        owner = in_month[0]["reference_id"]
        arguments = ["files", customer.integration_id, "--from", f"{month}-01", "--to", f"{next_month}-01"]
        runs[size, _WHOLE_FLEET] = _run(stack, arguments, len(in_month), rounds)
        of_the_owner = sum(each["reference_id"] == owner for each in in_month)
        runs[size, _ONE_OWNER] = _run(stack, [*arguments, "--owner", owner], of_the_owner, rounds)

    wall = {key: median(run.wall for run in each) for key, each in runs.items()}
    peak = {key: each[-1].peak_megabytes for key, each in runs.items()}
    slowest = max(wall[LARGE, _WHOLE_FLEET], wall[LARGE, _ONE_OWNER])
    growth = peak[LARGE, _WHOLE_FLEET] / peak[SMALL, _WHOLE_FLEET] - 1
    targets = [
        Target(f"A month's ledger among {LARGE:,} files", duration(slowest), "5 s or less", slowest <= 5),
        Target(
            f"The command's memory from {SMALL:,} files", f"{growth:+.0%}", "within 20%", abs(growth) <= 0.2
        ),
    ]
    rows = [
        (
            f"{size:,}",
            whose,
            f"{each[0].result[1] - 1:,}",
            duration(wall[size, whose]),
            f"{peak[size, whose]:.0f} MB",
        )
        for (size, whose), each in runs.items()
    ]
    return Findings(targets, [Table(("Files", "Month of", "Rows", "Time", "Peak memory"), rows)])


def _customer_with(stack: Stack, size: int) -> Customer:
    half_of_the_fleet = size // _FILES_OF_AN_OWNER // 2
    customer = stack.rio.add_customer(
        assets=half_of_the_fleet, drivers=half_of_the_fleet, files=0, file_size=20
    )
    for number in range(size):
        customer.add_file(created=stack.now() - (number + 1) * _DAYS * DAY / size)
    return customer


def _run(stack: Stack, arguments: list[str], rows: int, rounds: int) -> list[Invocation]:
    """Run the command against the deployed API. The first run loads the client, and is not counted."""
    environment = stack.environment() | {"RIO_PARTNER_STACK": stack.box.stack_name}
    with Function(PEERS, "command.handler", Runtime(Path(sys.executable)), environment) as command:
        _, *runs = (command.invoke(arguments) for _ in range(1 + rounds))
    require(all(run.result == (0, rows + 1) for run in runs), f"The ledger differs from RIO's {rows} files.")
    return runs
