"""`demo` and `sandbox`: the stack on an emulator, with no AWS account and no RIO."""

import itertools
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated

import typer

from rio_partner_cli.output.failure import Exit, Failure

Seed = Annotated[int, typer.Option(help="Decides the simulated customers and their fleets.")]
_COMPANIES = ("Example Haulage", "Muster Spedition", "Sample Freight", "Beispiel Kühltransporte")


def demo(seed: Seed = 1) -> None:
    """Play three customers' story on an emulator, and check the result. Needs no AWS account."""
    from rio_partner_cli.sandbox import Sandbox, display
    from rio_partner_cli.sandbox.demo import PARAMETERS, Demo

    began, console = time.monotonic(), display.plain_console()
    with _orderly_end(), ExitStack() as running:
        with display.steps(began) as report:
            story = Demo(running.enter_context(Sandbox(PARAMETERS, seed, report)), report)
            outcomes = story.first_syncs()
        console.print(display.outcome_table(outcomes, "Read back through the API"))
        with display.steps(began):
            outcomes = story.next_interval()
            report("Done")
        console.print(display.outcome_table(outcomes, "One interval later"))
        console.print("Every record and file matches the simulator. Next, try `rio-partner sandbox`.")


def sandbox(
    parameter: Annotated[
        list[str] | None,
        typer.Option("--parameter", "-p", metavar="NAME=VALUE", help="A stack parameter. May be repeated."),
    ] = None,
    customers: Annotated[
        int, typer.Option(min=1, max=1000, help="How many customers book at the start.")
    ] = 3,
    drift: Annotated[
        int, typer.Option(min=0, max=86_400, metavar="SECONDS", help="How often fleets change; 0 is never.")
    ] = 60,
    seed: Seed = 1,
) -> None:
    """Run the stack on an emulator with a simulated RIO, until Ctrl-C. Needs no AWS account."""
    from rio_partner_cli.sandbox import Sandbox, SandboxError, display, samples

    parameters = {"SyncIntervalMinutes": "1"} | dict(map(_name_and_value, parameter or []))
    with _orderly_end(), ExitStack() as running:
        with display.steps(time.monotonic()) as report:
            box = running.enter_context(Sandbox(parameters, seed, report))
            report("Booking the first customers")
            for number in range(customers):
                customer = box.rio.add_customer()
                customer.name = _company(number)
                if (status := box.rio.book(customer)) != 202:
                    report(f"The webhook answered a booking with {status}, not 202")
            without_containers = None
            try:
                samples.prepare_local_invoke(box)
            except SandboxError as error:
                without_containers = error
        first = box.rio.customers[0].integration_id
        samples.write_events(box, first)
        (box.folder / "activate").write_text(display.shell_settings(box), encoding="utf-8")
        display.plain_console().print(display.things_to_try(box, first, without_containers))

        for second in itertools.count(1):
            time.sleep(1)
            box.check_alive()
            if drift and second % drift == 0:
                for customer in box.rio.customers:
                    customer.drift()


def _company(number: int) -> str:
    round_, index = divmod(number, len(_COMPANIES))
    return _COMPANIES[index] + (f" {round_ + 1}" if round_ else "")


def _name_and_value(text: str) -> tuple[str, str]:
    name, separator, value = text.partition("=")
    if not separator:
        raise typer.BadParameter("Write NAME=VALUE, such as TokenStore=dynamodb.", param_hint="--parameter")
    return name, value


@contextmanager
def _orderly_end() -> Iterator[None]:
    """Lets a signal unwind the `with` blocks, so that all is gone by the time the command exits."""
    from rio_partner_cli.sandbox import SandboxError

    for ending in signal.Signals:
        # One that is ignored, as under nohup, stays ignored.
        if ending.name in ("SIGTERM", "SIGHUP") and signal.getsignal(ending) == signal.SIG_DFL:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        yield
    except SandboxError as error:
        raise Failure(str(error), Exit.INCOMPLETE) from error
