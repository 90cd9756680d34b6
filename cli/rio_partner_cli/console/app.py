"""Puts the gate, the pages and their helpers together."""

from flask import Flask
from jinja2 import StrictUndefined

from rio_partner_cli.console import failures, text
from rio_partner_cli.console.connection import MOST_UNREAD_COUNTED, Connection
from rio_partner_cli.console.gate import Gate
from rio_partner_cli.console.pages import customer, customers, day, health, orders, records, streams, webhooks
from rio_partner_cli.console.pages.rendering import here
from rio_partner_cli.console.rules.documents import LONGEST_SHOWN, MOST_FIELDS_SHOWN
from rio_partner_cli.customers.printing import is_incomplete
from rio_partner_cli.wording import STATES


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
    app.register_error_handler(Exception, failures.page_for)
    for module in (customers, customer, orders, records, day, streams, webhooks, health):
        app.register_blueprint(module.pages)
    return app
