"""Starting and ending customers by hand."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from rio_partner_cli import integrations, terminal
from rio_partner_cli.commands.options import (
    DEFAULT_TIMEOUT,
    AsJson,
    Id,
    StackName,
    Timeout,
    Wait,
    Yes,
    connect,
)
from rio_partner_cli.failure import Exit, Failure


def add(
    integration_id: Id,
    wait: Wait = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Book a customer by hand."""
    client = connect(stack)
    view = client.book(integration_id)
    if wait:
        # A returning customer's streams still say `ok` from last time. Asking makes them `running`.
        view = integrations.wait(client, client.sync(integration_id), integrations.sync_has_ended, timeout)
    integrations.print_details(view, as_json)
    if wait:
        integrations.require_synced(view)


def import_ids(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A plain list, CSV or .xlsx file; - for standard input.")
    ],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column with the ids: heading, letter or number.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet with the ids.")] = None,
    rebook: Annotated[
        bool, typer.Option("--rebook", help="Also book terminated, erased, rejected and revoked customers.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would happen; book nothing.")] = False,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Book the integration ids in a list, a CSV or an Excel file."""
    from rio_partner_cli.importing.booking import book_all
    from rio_partner_cli.importing.id_column import find_ids
    from rio_partner_cli.importing.sheets import read_sheets

    found = find_ids(read_sheets(file), sheet, column)
    terminal.note(f"Reading {found.source}.")
    client = connect(stack)
    outcomes = []
    with terminal.progress("Checking" if dry_run else "Booking", len(found.entries)) as step:
        for outcome in book_all(client, found.entries, rebook=rebook, dry_run=dry_run):
            outcomes.append(outcome)
            step()

    results = [outcome.result for outcome in outcomes]
    if as_json:
        terminal.say_json([asdict(outcome) for outcome in outcomes])
    else:
        terminal.table(
            ["Row", "Integration", "Result", "Why"],
            ([outcome.row, outcome.integration_id, outcome.result, outcome.reason] for outcome in outcomes),
        )
        terminal.note(", ".join(f"{result}: {results.count(result)}" for result in dict.fromkeys(results)))
    if bad := results.count("bad"):
        raise Failure(
            f"{terminal.count(bad, 'row')} could not be read. Correct the file and import it again.",
            Exit.INCOMPLETE,
        )


def terminate(integration_id: Id, yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """End a booking: no more tokens or syncs."""
    client = connect(stack)
    # Looked up first, because the API would record a mistyped id as terminated.
    view = client.integration(integration_id)
    # An order also settles a termination that RIO disputes, or could not be asked about.
    if view.status not in {"terminated", "erased"} or view.disputed or view.last_error:
        days = float(client.stack.parameters["EraseAfterDays"])
        fate = "kept" if days < 0 else "erased at once" if days == 0 else f"erased in {days:g} days"
        if view.status == "terminated" and days > 0:
            fate = f"erased {days:g} days after {terminal.moment(view.status_since)}"
        terminal.confirm(f"Terminate {integration_id}? Its data will be {fate}.", yes)
        view = client.terminate(integration_id)
    integrations.print_details(view, as_json)


def erase(
    integration_id: Id,
    yes: Yes = False,
    wait: Wait = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """End a booking and erase the customer's data for good."""
    client = connect(stack)
    view = client.integration(integration_id)
    records = terminal.count(sum(stream.records for stream in view.streams.values()), "record")
    terminal.confirm(
        f"Erase {integration_id} ({view.status}) with {records} and all files? This cannot be undone.", yes
    )
    view = client.erase(integration_id)
    if wait:
        view = integrations.wait(client, view, lambda now: not now.erasing, timeout)
    integrations.print_details(view, as_json)
