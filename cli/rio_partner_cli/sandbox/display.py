"""What the `demo` and `sandbox` commands print."""

import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.filesize import decimal
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from rio_partner_cli.sandbox import isolation, shell
from rio_partner_cli.sandbox.demo import Outcome
from rio_partner_cli.sandbox.deployment import Sandbox
from rio_partner_cli.sandbox.tools import Report
from rio_partner_cli.sandbox.workspace import SandboxError
from rio_partner_cli.simulator import Customer

_CURL = f'curl -H "@$box/{shell.SIMULATOR_KEY_FILE}"'


def plain_console(stderr: bool = False) -> Console:
    """Prints text as it is, and leaves long lines whole so that they can be pasted."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


@contextmanager
def steps(began: float) -> Iterator[Report]:
    """Lists each step with the seconds since `began`. A terminal also gets a running clock."""
    console = plain_console(stderr=True)
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("Ctrl-C stops everything", style="dim")
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        progress.add_task("", total=None)
        yield lambda step: console.print(f"{time.monotonic() - began:4.0f} s  {step}")


def outcome_table(outcomes: Sequence[Outcome], title: str) -> Table:
    table = Table("Customer", title=title)
    for outcome in outcomes:
        table.add_column(outcome.integration.integration_id[:8], justify="right")
    table.add_row("status", *(outcome.integration.status for outcome in outcomes), end_section=True)
    for stream in outcomes[0].holdings.records:
        table.add_row(stream, *(str(len(outcome.holdings.records[stream])) for outcome in outcomes))
    table.add_row("vehicle_events", *(f"{outcome.entries:,}" for outcome in outcomes))
    sizes = (sum(file.size for file in outcome.holdings.files.values()) for outcome in outcomes)
    table.add_row("files downloaded", *map(decimal, sizes), end_section=True)
    table.add_row("last sync", *map(_last_sync, outcomes))
    table.add_row("tokens from RIO", *(str(outcome.tokens_issued) for outcome in outcomes))
    return table


def _last_sync(outcome: Outcome) -> str:
    times = (stream.last_success_at for stream in outcome.integration.streams.values())
    return f"{max(filter(None, times)).astimezone():%H:%M:%S}"


def things_to_try(box: Sandbox, integration_id: str, without_containers: SandboxError | None) -> str:
    control = box.rio.control_url
    lines = "\n  ".join(["sam build", *shell.local_invoke_lines(box)])
    local = f"Run your edited code in a container, from your checkout:\n\n  {lines}"
    if without_containers:
        local = f"`sam local invoke` is not set up. {without_containers}"
    return f"""
The sandbox is up. In another terminal:

  . {shlex.quote(str(box.folder / "activate"))}

That drops your own AWS settings there, and sets the sandbox's key and, among others:

  export AWS_ENDPOINT_URL={box.endpoint_url} AWS_REGION={isolation.REGION}
  export RIO_PARTNER_STACK={box.stack_name}

Look at the stack:

  rio-partner list
  rio-partner show {integration_id}
  rio-partner events
  rio-partner records {integration_id} assets
  rio-partner coverage {integration_id} vehicle_events
  rio-partner changes {integration_id} assets --follow
  rio-partner streams draft {box.rio.api_base_url}/drivers/drivers {integration_id}

Play RIO: book a customer, change a fleet, end a booking, fail one request in ten:

  {_CURL} -d assets=50 {control}/customers
  {_CURL} -X POST {control}/customers/{integration_id}/drift
  {_CURL} -X POST {control}/customers/{integration_id}/terminate
  {_CURL} -d fault_rate=0.1 {control}/faults

Invoke a function with its sample event:

  sam remote invoke ApiFunction --stack-name {box.stack_name} --region {isolation.REGION} \\
    --event-file "$box/events/api.json"

{local}

MiniStack's log: {box.log_path}
Ctrl-C stops everything and discards the data."""


def invitation(box: Sandbox, redirect_file: str, link: str, troubled: Customer | None) -> str:
    lines = ["", "Open the console with this file, which works once:", "", f"  {redirect_file}"]
    lines += ["", "If your browser cannot read it, paste this link instead:", "", f"  {link}"]
    if troubled:
        story = (
            f"RIO is failing to list some vehicles of {troubled.name}, as its first sync will show.\n"
            "Mend that in the other terminal, then sync in the console:"
        )
        lines += ["", story, "", f"  {_CURL} -X DELETE {box.rio.control_url}/faults"]
    return "\n".join(lines)
