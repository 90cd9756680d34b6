"""The rio-partner command: its table of contents, and the one place where errors become exit codes."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from rio_partner_cli.commands import (
    bookings,
    console,
    customers,
    data,
    notify,
    onboarding,
    restore,
    sandbox,
    streams,
    upkeep,
    webhooks,
)
from rio_partner_cli.commands.plain_help import keep_help_plain
from rio_partner_cli.commands.signals import unwinding_on_signals
from rio_partner_cli.output import terminal
from rio_partner_cli.output.failure import explain

app = typer.Typer(
    help="""Run the backend of a RIO marketplace partner.

    Name the stack with --stack or RIO_PARTNER_STACK. The AWS CLI's settings apply, such as AWS_PROFILE and
    AWS_REGION. Results go to standard output, and notes and errors to standard error. Times are in UTC.
    `rio-partner COMMAND --help` explains each command.""",
    epilog="Exit codes: 0 done; 1 not or only partly done; 2 bad arguments or input; 3 AWS credentials, "
    "settings or permissions; 4 not found; 5 refused in the present state; 6 no answer, so try again.",
    no_args_is_help=True,
    # Typer's tracebacks can show local variables, and those hold secrets.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        terminal.say(f"rio-partner {version('rio-partner')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _group(title: str, commands: dict[str, Callable[..., None]]) -> None:
    for name, command in commands.items():
        app.command(name, rich_help_panel=title)(command)


_group("Try it without AWS or RIO", {"demo": sandbox.demo, "sandbox": sandbox.sandbox})
_group(
    "Get registered",
    {
        "registration": onboarding.registration,
        "configure": onboarding.configure,
        "doctor": onboarding.doctor,
    },
)
_group(
    "Customers",
    {
        "console": console.console,
        "list": customers.list_customers,
        "show": customers.show,
        "events": customers.events,
        "add": bookings.add,
        "import": bookings.import_ids,
        "set": customers.describe,
        "sync": customers.sync,
        "pause": customers.pause,
        "resume": customers.resume,
        "terminate": bookings.terminate,
        "erase": bookings.erase,
    },
)
_group(
    "Their data",
    {
        "records": data.records,
        "changes": data.changes,
        "coverage": data.coverage,
        "download": data.download,
        "export": data.export,
        "token": customers.token,
    },
)
_group(
    "Upkeep", {"redrive": upkeep.redrive, "restore": restore.restore, "remove-tokens": upkeep.remove_tokens}
)
app.add_typer(streams.app, name="streams", rich_help_panel="Their data")
app.add_typer(webhooks.app, name="webhooks", rich_help_panel="Upkeep")
app.add_typer(notify.app, name="notify", rich_help_panel="Upkeep")
keep_help_plain(app, streams.app, webhooks.app, notify.app)


def main(arguments: Sequence[str] | None = None) -> None:
    terminal.choose_encoding()
    try:
        with unwinding_on_signals():
            app(arguments, prog_name="rio-partner")
    except Exception as error:
        failure = explain(error)
        if failure is None:
            raise
        terminal.note(f"Error: {failure}", "red")
        sys.exit(failure.code)
