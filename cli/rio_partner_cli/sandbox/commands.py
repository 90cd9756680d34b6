"""`demo` and `sandbox`: the stack on an emulator, with no AWS account and no RIO."""

import itertools
import time
from contextlib import ExitStack
from typing import Annotated

import typer

from rio_partner_cli import options
from rio_partner_cli.sandbox.workspace import SandboxError

Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same customers and fleets.")]


def demo(seed: Seed = 1) -> None:
    """Play three customers' story on an emulator, and check the result. It needs no AWS account.

    The customers book, sync and change, and one leaves. Every record and file is compared with the simulated
    RIO's, and the exit code is 1 if any differs.
    """
    from rio_partner_cli.sandbox import display
    from rio_partner_cli.sandbox.demo import PARAMETERS, STREAMS_FILE, Demo
    from rio_partner_cli.sandbox.deployment import Sandbox

    began = time.monotonic()
    console = display.plain_console()
    with ExitStack() as running:
        with display.steps(began) as report:
            box = running.enter_context(Sandbox(PARAMETERS, seed, report, STREAMS_FILE))
            story = Demo(box, report)
            outcomes = story.first_syncs()
        console.print(display.outcome_table(outcomes, "Read back through the API"))
        with display.steps(began):
            outcomes = story.next_interval()
            report("Done")
        console.print(display.outcome_table(outcomes, "One interval later"))
        console.print("Every record and file matches the simulator. Next, try `rio-partner sandbox`.")


def sandbox(
    parameter: Annotated[list[str] | None, typer.Option("--parameter", "-p", metavar="NAME=VALUE")] = None,
    customers: Annotated[int, typer.Option(min=1, max=1000, metavar="N")] = 3,
    drift: Annotated[int, typer.Option(min=0, max=86_400, metavar="SECONDS")] = 60,
    seed: Seed = 1,
    trouble: bool = True,
    streams: options.File = None,
    serve: Annotated[list[str] | None, typer.Option(metavar="STREAM=FILE")] = None,
) -> None:
    """Run the stack, its console and a simulated RIO on an emulator. It needs no AWS account.

    It prints a link to the console, and a script to source in a second terminal so that the other commands
    use the sandbox. It runs until Ctrl-C, and keeps no data.

    Args:
        parameter: Set a stack parameter. Repeat it for more. SyncIntervalMinutes is 1 unless you set it.
        customers: Let this many customers book at the start.
        drift: Change the fleets this often. With 0 they never change.
        trouble: Let RIO fail on the last customer's vehicles, if there are several customers.
        streams: Deploy the declarations in this file. The default is layers/core/streams.toml. Its streams
            are synced beside the default ones, unless you set the parameter Streams.
        serve: Let the simulated RIO serve the sample records in this JSON file for that stream. Repeat it for
            more streams.
    """
    from rio_partner_cli.console.connection import Connection
    from rio_partner_cli.console.server import serving, write_redirect_file
    from rio_partner_cli.sandbox import display, hauliers, served, shell
    from rio_partner_cli.sandbox.deployment import Sandbox
    from rio_partner_cli.streams import local

    streams = local.find_file(streams)
    declared = local.read(streams)
    lists = served.checked(_by_name(serve or [], "--serve", "geofences=list.json"), declared)
    parameters = {"SyncIntervalMinutes": "1", **served.streams_parameter(declared, lists)}
    parameters |= _by_name(parameter or [], "--parameter", "TokenStore=dynamodb")
    with ExitStack() as running:
        with display.steps(time.monotonic()) as report:
            box = running.enter_context(Sandbox(parameters, seed, report, streams))
            for name, file in lists.items():
                served.serve(box.rio, declared[name], file)
            report("Booking the first customers")
            connection = Connection(box.stack_name, box.session, box.endpoint_url)
            troubled = hauliers.book(box, connection.client(), customers, report, trouble=trouble)
            link = running.enter_context(serving(connection))
            without_containers = None
            try:
                shell.prepare_local_invoke(box)
            except SandboxError as error:
                without_containers = error
        first = box.rio.customers[0].integration_id
        shell.write_events(box, first)
        shell.write_scripts(box)
        redirect_file = write_redirect_file(link, box.folder)
        display.plain_console().print(display.things_to_try(box, first, without_containers))
        display.plain_console().print(display.invitation(box, redirect_file, link, troubled))

        for second in itertools.count(1):
            time.sleep(1)
            box.check_alive()
            if drift and second % drift == 0:
                for customer in box.rio.customers:
                    customer.drift()


def _by_name(given: list[str], option: str, example: str) -> dict[str, str]:
    if not all("=" in each for each in given):
        raise typer.BadParameter(f"Write NAME=VALUE, such as {example}.", param_hint=option)
    return dict(each.split("=", 1) for each in given)
