"""`registration`: the request to send to RIO."""

from pathlib import Path
from typing import Annotated

import typer

from rio_partner_cli import terminal
from rio_partner_cli.options import AsJson, StackName, connect
from rio_partner_cli.terminal import report


def registration(
    file: Annotated[Path, typer.Argument(metavar="FILE")] = Path("registration.toml"),
    init: Annotated[bool, typer.Option("--init")] = False,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Print the registration request to send to RIO.

    It joins your description of the application with the stack's scopes and callback URL. Start with --init.

    Args:
        file: Read the description of your application from this TOML file.
        init: Write an empty FILE for you to fill in. This needs no stack.
    """
    from rio_partner_cli.registration import request

    if init:
        request.write_blank(file)
        terminal.note(f"Fill in {file}, then run this command again without --init.")
        return
    described = request.read(file)
    composed = request.compose(described, connect(stack))
    report(as_json, composed.model_dump(), composed.as_letter())
    for doubt in request.doubts(described):
        terminal.warn(doubt)
    terminal.note("The callback URL holds a secret. Send it to RIO and to nobody else.")
