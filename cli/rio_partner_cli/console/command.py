"""`console`: the stack in a browser."""

import json
import os
import time
import webbrowser
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated
from urllib.parse import urlsplit

import typer

from rio_partner_cli import terminal
from rio_partner_cli.options import AsJson, StackName, required


def console(
    no_browser: Annotated[bool, typer.Option("--no-browser")] = False,
    port: Annotated[int, typer.Option(min=0, max=65_535, metavar="N", show_default=False)] = 0,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """See and manage the customers in a browser.

    It serves this machine alone, with your own AWS credentials, until Ctrl-C. The link that it prints works
    once.

    Args:
        no_browser: Print the link without opening a browser. Over SSH, none is opened in any case.
        port: Listen on this port of 127.0.0.1. The default is a free one.
        as_json: Print the link as JSON.
    """
    from rio_partner.client import PartnerError, StackNotFound
    from rio_partner_cli.console.connection import Connection
    from rio_partner_cli.console.server import serving, write_redirect_file

    connection = Connection(required(stack))
    try:
        connection.client()
    except StackNotFound:
        raise
    except PartnerError as error:  # It may be mended while the console runs.
        terminal.warn(str(error))
    with serving(connection, port) as link, TemporaryDirectory(prefix="rio-partner-") as folder:
        terminal.say(json.dumps({"url": link}) if as_json else link)
        terminal.note("The link works once. Ctrl-C stops the console.")
        if "SSH_CONNECTION" in os.environ:
            port = urlsplit(link).port or 80
            terminal.note(
                f"Over SSH, forward the port with `ssh -L {port}:127.0.0.1:{port} HOST`, and open the link "
                "on your own machine. If you forward from another port, put that one into the link."
            )
        elif not no_browser:
            terminal.note("If no browser shows the console, paste the link into yours.")
            terminal.note("If the wrong browser has used the link, start again with --no-browser.")
            webbrowser.open(write_redirect_file(link, Path(folder)))
        while True:
            time.sleep(3600)
