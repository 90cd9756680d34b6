"""Starting and ending customers by hand."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rio_partner.models.ids import ID_ADVICE
from rio_partner_cli.commands import options
from rio_partner_cli.commands.options import (
    DEFAULT_TIMEOUT,
    MAX_PARALLEL,
    AsJson,
    Customer,
    Name,
    Parallel,
    Reference,
    StackName,
    Timeout,
    Wait,
    Yes,
    connect,
    connect_to,
)
from rio_partner_cli.commands.results import with_progress
from rio_partner_cli.operations.customers import waiting
from rio_partner_cli.operations.customers.lookup import NobodyFits
from rio_partner_cli.output import integrations, terminal
from rio_partner_cli.output.failure import Exit, Failure

if TYPE_CHECKING:
    from rio_partner.models.views import IntegrationView


def add(
    customer: Annotated[
        str,
        typer.Argument(
            metavar="ID", parser=options.customer, help="The integration id, or a known customer."
        ),
    ],
    name: Name = None,
    reference: Reference = None,
    wait: Wait = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Book a customer by hand."""
    try:
        client, integration_id = connect_to(stack, customer)
    except NobodyFits:
        raise Failure(f"That is not an integration id, nor a known customer. {ID_ADVICE}") from None
    view: IntegrationView = client.book(integration_id, **options.described(name, reference))
    if wait:
        # A returning customer's streams still say `ok` from last time. Asking makes them `running`.
        view = waiting.wait(client, client.sync(integration_id), waiting.sync_has_ended, timeout)
    integrations.print_details(view, as_json)
    if wait:
        waiting.require_synced(view)


def import_ids(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A list, CSV, .xlsx or mail; - for standard input.")
    ],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column with the ids: heading, letter or number.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet with the ids.")] = None,
    name_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column with the names. Empty takes none.")
    ] = None,
    reference_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column with your own ids. Empty takes none.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a file that is not Unicode, such as cp1250.")
    ] = None,
    rebook: Annotated[
        bool, typer.Option("--rebook", help="Also book terminated, erased, rejected and revoked customers.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would happen; book nothing.")] = False,
    parallel: Parallel = MAX_PARALLEL,
    stack: StackName = None,
    as_json: AsJson = False,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Book even if the text tells of an ending.")
    ] = False,
) -> None:
    """Book the integration ids in a list, a CSV or Excel file, or a mail."""
    from rio_partner_cli.operations.importing.booking import book_all
    from rio_partner_cli.operations.importing.entries import Choices
    from rio_partner_cli.operations.importing.reading import read_entries

    found = read_entries(file, Choices(sheet, column, name_column, reference_column, encoding))
    for note in (f"Reading {found.source}.", *found.notes):
        terminal.note(note)
    if found.ending:
        terminal.confirm(
            f'The text says "{found.ending}", so it may tell of the end of a booking, which '
            "`rio-partner terminate ID` records. Book it all the same?",
            yes,
        )
    booking = book_all(connect(stack, parallel), found, rebook=rebook, dry_run=dry_run)
    outcomes = with_progress("Checking" if dry_run else "Booking", booking, len(found.entries))

    results = [outcome.result for outcome in outcomes]
    if as_json:
        terminal.say_json([asdict(outcome) for outcome in outcomes])
    else:
        given = [part for part in ("name", "reference") if any(getattr(each, part) for each in outcomes)]
        shown = ["row", "integration_id", *given, "result", "reason"]
        terminal.table(
            ["Row", "Integration", *map(str.title, given), "Result", "Why"],
            ([getattr(outcome, part) for part in shown] for outcome in outcomes),
        )
        terminal.note(", ".join(f"{result}: {results.count(result)}" for result in dict.fromkeys(results)))
    if bad := results.count("bad"):
        raise Failure(
            f"{terminal.count(bad, 'row')} could not be read. Correct the file and import it again.",
            Exit.INCOMPLETE,
        )


def terminate(customer: Customer, yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """End a booking: no more tokens or syncs."""
    client, integration_id = connect_to(stack, customer, exact=yes)
    # Looked up first, because the API would record a mistyped id as terminated.
    view: IntegrationView = client.integration(integration_id)
    # An order also settles a termination that RIO disputes, or could not be asked about.
    if view.status not in {"terminated", "erased"} or view.disputed or view.last_error:
        days = client.stack.erase_after_days
        fate = "kept" if days < 0 else "erased at once" if days == 0 else f"erased in {days:g} days"
        if view.status == "terminated" and days > 0:
            fate = f"erased {days:g} days after {terminal.moment(view.status_since)}"
        terminal.note(f"Found {integrations.who(view)}.")
        terminal.confirm(f"Terminate {integration_id}? Its data will be {fate}.", yes)
        view = client.terminate(integration_id)
    integrations.print_details(view, as_json)


def erase(
    customer: Customer,
    yes: Yes = False,
    wait: Wait = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """End a booking and erase the customer's data for good."""
    client, integration_id = connect_to(stack, customer, exact=yes)
    view: IntegrationView = client.integration(integration_id)
    terminal.note(f"Found {integrations.who(view)}.")
    records = terminal.count(integrations.record_count(view), "record")
    terminal.confirm(
        f"Erase {integration_id} ({view.status}) with {records} and all files? This cannot be undone.", yes
    )
    view = client.erase(integration_id)
    if wait:
        view = waiting.wait(client, view, lambda now: not now.erasing, timeout)
    integrations.print_details(view, as_json)
