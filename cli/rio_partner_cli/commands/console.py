"""`console`: the stack in a browser."""

import json
import time
import webbrowser
from threading import Thread
from typing import Annotated

import typer

from rio_partner_cli.commands.options import AsJson, StackName, required
from rio_partner_cli.commands.signals import unwind_on_signals
from rio_partner_cli.output import terminal


def console(
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65_535, metavar="N", show_default=False, help="Default: a free one.")
    ] = 0,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """See and mend customers in a browser. It serves this machine alone, until Ctrl-C."""
    from rio_partner.client import PartnerError, StackNotFound
    from rio_partner_cli.console.connection import Connection
    from rio_partner_cli.console.server import serving

    connection = Connection(required(stack))
    try:
        connection.client()
    except StackNotFound:
        raise
    except PartnerError as error:  # It may be mended while the console runs.
        terminal.warn(str(error))
    unwind_on_signals()
    with serving(connection, port) as link:
        terminal.say(json.dumps({"url": link}) if as_json else link)
        terminal.note("The link works once. Ctrl-C stops the console.")
        if not no_browser:
            # Some browsers keep their caller waiting.
            Thread(target=webbrowser.open, args=[link], daemon=True).start()
        while True:
            time.sleep(3600)
