"""The rio-partner command: its table of contents, and the one place where errors become exit codes."""

import io
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Annotated

import typer

from rio_partner_cli import terminal, webhooks
from rio_partner_cli.console.command import console
from rio_partner_cli.customers import bookings
from rio_partner_cli.customers import commands as customers
from rio_partner_cli.doctor.command import doctor
from rio_partner_cli.download.command import download
from rio_partner_cli.export.command import export
from rio_partner_cli.failure import explain
from rio_partner_cli.files.commands import acknowledge, delete_file, files
from rio_partner_cli.importing.command import import_ids
from rio_partner_cli.plain_help import keep_help_plain
from rio_partner_cli.queues.command import redrive
from rio_partner_cli.records.commands import changes, coverage, records
from rio_partner_cli.registration.command import registration
from rio_partner_cli.replicate.command import replicate
from rio_partner_cli.restore.command import restore
from rio_partner_cli.sandbox.commands import demo, sandbox
from rio_partner_cli.secrets.commands import configure, notify, remove_tokens
from rio_partner_cli.streams import commands as streams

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


_group("Try it without AWS or RIO", {"demo": demo, "sandbox": sandbox})
_group(
    "Get registered",
    {
        "registration": registration,
        "configure": configure,
        "doctor": doctor,
    },
)
_group(
    "Customers",
    {
        "console": console,
        "list": customers.list_customers,
        "show": customers.show,
        "events": customers.events,
        "add": bookings.add,
        "import": import_ids,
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
        "records": records,
        "changes": changes,
        "coverage": coverage,
        "files": files,
        "download": download,
        "acknowledge": acknowledge,
        "delete-file": delete_file,
        "export": export,
        "token": customers.token,
    },
)
# Typer would print an extra argument in its error, and that may be a password.
app.command("replicate", rich_help_panel="Their data", context_settings={"allow_extra_args": True})(replicate)
_group("Upkeep", {"redrive": redrive, "restore": restore, "remove-tokens": remove_tokens})
app.add_typer(streams.app, name="streams", rich_help_panel="Their data")
app.add_typer(webhooks.app, name="webhooks", rich_help_panel="Upkeep")
app.add_typer(notify, name="notify", rich_help_panel="Upkeep")
keep_help_plain(app, streams.app, webhooks.app, notify)


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with _unwinding_on_signals():
            app(arguments, prog_name="rio-partner")
    except Exception as error:
        failure = explain(error)
        if failure is None:
            raise
        terminal.note(f"Error: {failure}", "red")
        sys.exit(failure.code)


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the `with` blocks as Ctrl-C does, so that a command can tidy up."""
    with ExitStack() as restoring:
        for ending in signal.Signals:
            # One that is ignored, as under nohup, stays ignored.
            if ending.name in ("SIGTERM", "SIGHUP") and signal.getsignal(ending) == signal.SIG_DFL:
                signal.signal(ending, lambda number, _: sys.exit(128 + number))
                restoring.callback(signal.signal, ending, signal.SIG_DFL)
        yield
