"""Puts the gate and the pages together, and serves them on a loopback port."""

import html
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flask import Flask
from jinja2 import StrictUndefined
from werkzeug.serving import WSGIRequestHandler, make_server

from rio_partner_cli.console import (
    customer,
    customers,
    failures,
    files,
    health,
    orders,
    records,
    text,
    webhooks,
)
from rio_partner_cli.console.connection import MOST_UNREAD_COUNTED, Connection
from rio_partner_cli.console.documents import LONGEST_SHOWN, MOST_FIELDS_SHOWN
from rio_partner_cli.console.gate import HOST, Gate
from rio_partner_cli.console.pages import here, url_defaults
from rio_partner_cli.console.series import day
from rio_partner_cli.customers.printing import is_incomplete
from rio_partner_cli.failure import Failure
from rio_partner_cli.wording import STATES

_REDIRECT_PAGE = """<!doctype html>
<meta http-equiv="refresh" content="0; url={link}">
<title>rio-partner</title>
<a href="{link}">Open the console</a>
"""


class _Handler(WSGIRequestHandler):
    timeout = 120  # For a connection that says nothing, which would otherwise keep its thread.

    def log(self, *_: object) -> None:
        """Log nothing, since an address may hold the one-use link or a driver's name."""


def create_app(connection: Connection, gate: Gate) -> Flask:
    app = Flask("rio_partner_cli.console")
    app.config["DEBUG"] = False  # Whatever FLASK_DEBUG says.
    app.logger.disabled = True  # It would quote an error's text. `failures` reports without it.
    app.jinja_options = {
        "finalize": text.visible,
        "undefined": StrictUndefined,
        "trim_blocks": True,
        "lstrip_blocks": True,
    }
    app.jinja_env.filters.update(text.FILTERS)
    app.jinja_env.tests.update(incomplete=is_incomplete)
    app.jinja_env.globals.update(
        here=here,
        states=STATES,
        stack_name=connection.stack_name,
        most_unread=MOST_UNREAD_COUNTED,
        most_fields=MOST_FIELDS_SHOWN,
        longest_shown=LONGEST_SHOWN,
    )
    app.extensions["connection"] = connection
    gate.guard(app)
    app.url_defaults(url_defaults)
    app.register_error_handler(Exception, failures.page_for)
    for module in (customers, customer, orders, records, files, day, webhooks, health):
        app.register_blueprint(module.routes)
    return app


@contextmanager
def serving(connection: Connection, port: int = 0) -> Iterator[str]:
    """Serve the console while the block runs, and yield its one-use link. Port 0 is any free one."""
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
    """Write a page that leads to the link and that only this user can read, and return its address.

    A browser is started with that address, because every user of the machine can read its command line.
    """
    file = folder / "console.html"
    file.touch(mode=0o600, exist_ok=False)
    file.write_text(_REDIRECT_PAGE.format(link=html.escape(link)), encoding="utf-8")
    return file.absolute().as_uri()
