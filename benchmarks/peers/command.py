"""Runs the command, as a handler whose event is its arguments."""

from contextlib import redirect_stderr, redirect_stdout
from tempfile import TemporaryFile

from rio_partner_cli.main import main


def handler(arguments: list[str], _: object) -> tuple[object, int]:
    """Return the exit code, and how many lines were printed."""
    code: object = 0
    with TemporaryFile("w+") as output, TemporaryFile("w") as notes:
        try:
            with redirect_stdout(output), redirect_stderr(notes):
                main(arguments)
        except SystemExit as end:
            code = end.code
        output.seek(0)
        return code, sum(1 for _ in output)
