"""The declared streams, and how each is doing across all customers."""

from collections import Counter

from flask import Blueprint

from rio_partner_cli.console.connection import client
from rio_partner_cli.console.pages.rendering import render
from rio_partner_cli.customers.printing import stream_states
from rio_partner_cli.streams.local import deployed

pages = Blueprint("streams", __name__)


@pages.get("/streams")
def overview() -> str:
    declared = sorted(deployed(client()).values(), key=lambda stream: not stream.enabled)
    states = [stream_states(view) for view in client().integrations()]
    counts = {each.name: Counter(own[each.name] for own in states if each.name in own) for each in declared}
    return render("streams.html", declared=declared, counts=counts)
