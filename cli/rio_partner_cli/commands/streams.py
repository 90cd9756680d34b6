"""Declaring streams: what is deployed, and what a local file would do."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rio_partner_cli.commands.options import AsJson, Customer, StackName, connect, connect_to
from rio_partner_cli.output import terminal
from rio_partner_cli.output.failure import Exit, Failure

app = typer.Typer()

_FILE = "Default: layers/core/streams.toml."


@app.callback(invoke_without_command=True)
def streams(context: typer.Context, stack: StackName = None, as_json: AsJson = False) -> None:
    """List the deployed streams; check, try or draft a declaration."""
    if context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: {"stack": stack, "as_json": as_json}}
        return
    from rio_partner_cli.operations.doctor.stream_checks import faults
    from rio_partner_cli.output.streams import print_declarations

    client = connect(stack)
    views = list(client.streams())
    print_declarations(views, as_json, deployed=True)
    for fault in faults(views, client.stack.streams):
        terminal.warn(fault)


@app.command()
def check(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help=_FILE)] = None, as_json: AsJson = False
) -> None:
    """Check a file of declarations, as `sam build` does. Needs no stack."""
    from rio_partner.rio.streams import STREAMS
    from rio_partner_cli.operations.streams import local
    from rio_partner_cli.output.streams import print_declarations

    if (found := local.find_file(file)) is None:
        raise Failure("There is no layers/core/streams.toml here. Go to the project's top, or name a file.")
    own = [each for name, each in local.read(found).items() if each is not STREAMS.get(name)]
    if own or as_json:
        print_declarations([local.as_view(each, enabled=False) for each in own], as_json, deployed=False)
    terminal.note(f"{found} is valid. It declares or changes {terminal.count(len(own), 'stream')}.")


@app.command("try")
def try_stream(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A stream that is built in or in the file.")],
    customer: Customer,
    file: Annotated[Path | None, typer.Option("--file", metavar="FILE", help=_FILE)] = None,
    pages: Annotated[int, typer.Option(min=1, metavar="N", help="The most to read of each list.")] = 50,
    parents: Annotated[int, typer.Option(min=1, metavar="N", help="How many parents to try.")] = 3,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Read a stream from RIO for one customer, with the local declaration. Stores nothing."""
    from rio_partner.models.record import Entry
    from rio_partner.rio.declarations.values import choices
    from rio_partner_cli.operations.streams import local, report
    from rio_partner_cli.operations.streams.trial import Trial

    declared = local.read(file := local.find_file(file))
    if name not in declared:
        cause = f"`{name}` is neither built in nor declared in {file or 'a file here'}."
        raise Failure(f"{cause} {choices(name, declared)} --file names another file.", Exit.NOT_FOUND)
    line = [declared[name]]
    while parent := line[0].parent:
        line.insert(0, declared[parent])
    client, integration_id = connect_to(stack, customer)
    base_url = client.stack.parameters.get("RioApiBaseUrl", "")
    trial = Trial(client.bearer(integration_id), base_url, pages, parents, client.stack.account.ca_bundle)
    above: list[Entry] = []
    reports = []
    for stream in line:
        with terminal.waiting(f"Reading {stream.name}"):
            listings = trial.read(stream, above)
        above = [entry for listing in listings for entry in listing.entries][:parents]
        reports.append(report.of(stream, listings))
    if as_json:
        terminal.say_json(reports)
    else:
        report.print_reports(reports)
    if failed := [each["stream"] for each in reports if any(part["problem"] for part in each["lists"])]:
        raise Failure(f"A sync of {', '.join(failed)} would fail.", Exit.INCOMPLETE)


@app.command()
def draft(
    url: Annotated[
        str, typer.Argument(metavar="URL", help="A list's first page, as RIO's documents give it.")
    ],
    customer: Customer,
    header: Annotated[
        list[str] | None, typer.Option("--header", "-H", metavar="'NAME: VALUE'", help="Repeatable.")
    ] = None,
    stack: StackName = None,
) -> None:
    """Ask a URL with the customer's token, and print a declaration to start from."""
    from rio_partner.client import NotFound
    from rio_partner_cli.operations.streams.draft import PAGES_TRIED, Draft
    from rio_partner_cli.operations.streams.trial import Trial

    if not all(":" in each for each in header or []):
        raise Failure("Write a header as 'Accept: application/json'.")
    headers = {
        name.strip(): value.strip() for name, _, value in (each.partition(":") for each in header or [])
    }
    client, integration_id = connect_to(stack, customer)

    def parent_of(record_id: str) -> str | None:
        for stream in ("assets", "drivers", "transport_orders"):
            with suppress(NotFound):
                client.record(integration_id, stream, record_id)
                return stream
        return None

    drafted = Draft(url, headers, client.stack.parameters.get("RioApiBaseUrl", ""))
    trial = Trial(client.bearer(integration_id), "", PAGES_TRIED, ca_bundle=client.stack.account.ca_bundle)
    with terminal.waiting("Asking RIO"):
        drafted.fill(trial, parent_of)
    terminal.say(f"\n{drafted.as_toml()}")  # The blank line is for `>> streams.toml`.
