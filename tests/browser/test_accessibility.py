"""Every kind of page, light and dark, wide and narrow."""

import pytest
import requests

from rio_partner_cli.simulator import Reply
from tests.browser.chromium import findings
from tests.e2e.driving import book, eventually


@pytest.fixture(scope="module")
def paths(sandbox, client):
    customer = sandbox.rio.add_customer(assets=60)
    customer.name = "Donaudampfschifffahrtsgesellschaft" * 5
    customer.put("assets", {"name": "Without an id"})
    own = book(sandbox, client, customer).integration_id
    sandbox.rio.inject(
        Reply(400), lambda sent: (sent.integration_id, sent.stream) == (own, "tags"), times=None
    )
    client.sync(own, "tags")
    eventually(lambda: client.integration(own).streams["tags"].state == "failing")
    requests.post(sandbox.rio.webhook_url, json={"note": "x" * 500}, timeout=60)
    unread, vehicle = next(client.deliveries("unread")).delivery_id, next(client.records(own, "assets")).id
    of_the_customer = ["", "/activity", "/edit", "/book", "/terminate", "/erase", "/streams/tachograph_files"]
    of_a_stream = ["", "?q=tgx", "?q=nothing", "/set-aside", f"/record?id={vehicle}"]
    yield [
        *["", "?q=nobody", "customers/new", "webhooks", f"webhooks/{unread}/discard", "health", "nothing"],
        *(f"customers/{own}{rest}" for rest in of_the_customer),
        *(f"customers/{own}/streams/assets{rest}" for rest in of_a_stream),
        "streams",
        "?show=tags:failing",
    ]
    sandbox.rio.clear_faults()
    client.terminate(own)
    client.discard(unread)


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 320)])
def test_axe_finds_nothing_and_no_page_is_wider_than_the_window(page, paths, scheme, width):
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": width, "height": 800})
    front = page.url
    for path in paths:
        assert page.goto(front + path).status == (404 if path == "nothing" else 200)
        assert (findings(page), page.evaluate("document.documentElement.scrollWidth")) == ([], width), path
    red = int(page.evaluate(r"getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]"))
    assert (red < 128) == (scheme == "dark")
    page.context.clear_cookies()
    assert (page.goto(front).status, findings(page)) == (403, [])


def test_axe_would_notice_a_serious_fault(page):
    page.evaluate("document.querySelector('.search button').textContent = ''")
    assert [finding[:2] for finding in findings(page)] == [("button-name", "critical")]
