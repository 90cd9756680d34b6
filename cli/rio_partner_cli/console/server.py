"""The console on a loopback port, for the length of a `with` block."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from werkzeug.serving import WSGIRequestHandler, make_server

from rio_partner_cli.console.app import create_app
from rio_partner_cli.console.connection import Connection
from rio_partner_cli.console.gate import HOST, Gate
from rio_partner_cli.output.failure import Failure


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
