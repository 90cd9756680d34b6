"""Declaring streams: what is deployed, and what a local file would do."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rio_partner_cli import options, terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.options import AsJson, Customer, StackName, connect, connect_to
from rio_partner_cli.wording import count

app = typer.Typer()


@app.callback(invoke_without_command=True)
def streams(context: typer.Context, stack: StackName = None, as_json: AsJson = False) -> None:
    """List the deployed streams, or check, try or draft a declaration.

    A stream is one kind of data that the stack syncs from RIO, such as vehicles. A declaration is a table in
    layers/core/streams.toml that says how to fetch it. Without a subcommand, this lists the deployed ones.
    """
    if context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: {"stack": stack, "as_json": as_json}}
        return
    from rio_partner_cli.streams.local import faults
    from rio_partner_cli.streams.report import print_declarations

    client = connect(stack)
    views = list(client.streams())
    print_declarations(views, as_json, deployed=True)
    for fault in faults(views, client.stack.streams):
        terminal.warn(fault)


@app.command()
def check(
    path: Annotated[Path | None, typer.Argument(metavar="FILE")] = None,
    file: options.File = None,
    as_json: AsJson = False,
) -> None:
    """Check a file of declarations, as `sam build` does. It needs no stack.

    Args:
        path: Check this file. The default is layers/core/streams.toml.
        file: Name the file as the other subcommands do, in place of the argument.
    """
    from rio_partner_cli.streams import local
    from rio_partner_cli.streams.report import print_declarations

    if path and file:
        raise Failure("Name one file, either as the argument or with --file.")
    if (found := local.find_file(path or file)) is None:
        if not Path("layers/core").is_dir():
            raise Failure("There is no layers/core here. Go to the project's top, or name a file.")
        terminal.note("There is no layers/core/streams.toml yet, so only the built-in streams are declared.")
    own = [stream for stream in local.read(found).values() if local.is_own(stream)]
    if own or as_json:
        print_declarations([local.as_view(each, enabled=False) for each in own], as_json, deployed=False)
    if found:
        terminal.note(f"{found} is valid. It declares or changes {count(len(own), 'stream')}.")


@app.command("try")
def try_stream(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    customer: Customer,
    file: options.File = None,
    pages: options.Count = 50,
    parents: options.Count = 3,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Fetch a stream from RIO for one customer, and show what a sync would do.

    It uses the declaration on this machine, so you need not deploy first, and it stores nothing. The exit
    code is 1 if a sync would fail. It needs the stack's Reader and Token policies.

    Args:
        name: Try this stream, which is built in or declared in the file.
        file: Read the declarations from this file. The default is layers/core/streams.toml.
        pages: Fetch at most this many pages of each list.
        parents: For a stream with a `parent`, try this many parents, such as vehicles.
    """
    from rio_partner.declarations.fields import choices
    from rio_partner_cli.streams import local, report
    from rio_partner_cli.streams.trial import Trial

    declared = local.read(file := local.find_file(file))
    if name not in declared:
        cause = f"`{name}` is neither built in nor declared in {file or 'a file here'}."
        raise Failure(f"{cause} {choices(name, declared)} --file names another file.", Exit.NOT_FOUND)
    client, integration_id = connect_to(stack, customer)
    trial = Trial.as_customer(client, integration_id, pages, parents)
    reports = report.try_with_parents(trial, declared, name, parents)
    if as_json:
        terminal.say_json(reports)
    else:
        report.print_reports(reports)
    if failed := [each["stream"] for each in reports if any(part["problem"] for part in each["lists"])]:
        raise Failure(f"A sync of {', '.join(failed)} would fail.", Exit.INCOMPLETE)


@app.command()
def draft(
    url: Annotated[str, typer.Argument(metavar="URL")],
    customer: Customer,
    header: Annotated[list[str] | None, typer.Option("--header", "-H", metavar="'NAME: VALUE'")] = None,
    file: options.File = None,
    stack: StackName = None,
) -> None:
    """Call a RIO URL with a customer's token, and print a declaration to start from.

    It finds the records and their key, and tries the usual kinds of paging. It declares one only if RIO
    follows it. A URL that names a period becomes a time series. Comments mark what you should check.
    Append the result to layers/core/streams.toml. It needs the stack's Reader and Token policies.

    Args:
        url: Give the URL of the list's first page, as RIO's documents do. If it holds the id of a vehicle, a
            driver or a transport order, the stream gets that `parent`.
        header: Send this header with each request. Repeat it for more.
        file: Choose a name that is still free in this file. The default is layers/core/streams.toml.
    """
    from rio_partner.client import NotFound
    from rio_partner_cli.streams import local
    from rio_partner_cli.streams.draft import PAGES_TRIED, Draft
    from rio_partner_cli.streams.trial import Trial

    headers = {}
    for line in header or []:
        name, colon, value = line.partition(":")
        if not colon:
            raise Failure("Write a header as 'Accept: application/json'.")
        headers[name.strip()] = value.strip()
    taken = local.read(local.find_file(file))
    client, integration_id = connect_to(stack, customer)

    def parent_of(record_id: str) -> str | None:
        for stream in ("assets", "drivers", "transport_orders"):
            with suppress(NotFound):
                client.record(integration_id, stream, record_id)
                return stream
        return None

    drafted = Draft(url, headers, client.stack.parameters["RioApiBaseUrl"])
    trial = Trial(client.bearer(integration_id), "", PAGES_TRIED, ca_bundle=client.stack.account.ca_bundle)
    with terminal.waiting("Asking RIO"):
        drafted.fill(trial, parent_of)
    terminal.say(f"\n{drafted.as_toml(taken)}")  # The blank line is for `>> streams.toml`.
