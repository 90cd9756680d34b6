"""Runs the command or an example as a handler, so that it is measured like one."""

import io
import runpy
import sys
from contextlib import redirect_stderr


def handler(arguments: list[str], _context: object) -> str | None:
    """Returns what it said, if it failed."""
    sys.argv = arguments
    with redirect_stderr(io.StringIO()) as said:
        try:
            runpy.run_path(arguments[0], run_name="__main__")
        except SystemExit as end:
            if end.code:
                return f"{end.code} {said.getvalue()}"
    return None
