"""The console on a loopback port, for the length of a `with` block."""

import html
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from werkzeug.serving import WSGIRequestHandler, make_server

from rio_partner_cli.console.app import create_app
from rio_partner_cli.console.connection import Connection
from rio_partner_cli.console.gate import HOST, Gate
from rio_partner_cli.failure import Failure

_REDIRECT_PAGE = """<!doctype html>
<meta http-equiv="refresh" content="0; url={link}">
<title>rio-partner</title>
<a href="{link}">Open the console</a>
"""


class _Handler(WSGIRequestHandler):
    timeout = 120  # For a connection that says nothing, which would otherwise keep its thread.

    def log(self, *_: object) -> None:
        """Nothing, since an address may hold the one-use link or a driver's name."""


@contextmanager
def serving(connection: Connection, port: int = 0) -> Iterator[str]:
    """Yields the one-use link. Port 0 is any free one."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise Failure(f"Port {port} is taken or not allowed. Choose another, or leave --port out.") from error
    with listener:
        gate = Gate(listener.getsockname()[1])
        app = create_app(connection, gate)
        server = make_server(HOST, port, app, threaded=True, request_handler=_Handler, fd=listener.fileno())
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield gate.link
        finally:
            server.shutdown()


def write_redirect_file(link: str, folder: Path) -> str:
    """Writes a page that leads to the link and that only this user can read, and returns its address.

    A browser is started with that address, because every user of the machine can read its command line.
    """
    file = folder / "console.html"
    file.touch(mode=0o600, exist_ok=False)
    file.write_text(_REDIRECT_PAGE.format(link=html.escape(link)), encoding="utf-8")
    return file.absolute().as_uri()
