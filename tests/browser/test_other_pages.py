"""What another page in the same browser can get of the console."""

from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect

from rio_partner_cli.console.server import write_redirect_file
from tests.client.scripted import Reply, Scripted
from tests.e2e.driving import book


@pytest.fixture
def other_port():
    """A server on another port of loopback, with which the console shares its site."""
    with Scripted() as server:
        yield server


@pytest.fixture
def neighbour(other_port):
    def serve(html, path="/page"):
        other_port.on("GET", path, Reply(html, headers={"Content-Type": "text/html"}))
        return other_port.url + path

    return serve


def test_the_redirect_file_opens_the_console(browser, link, tmp_path):
    with browser.new_context() as context:
        tab = context.new_page()
        tab.goto(write_redirect_file(link, tmp_path), wait_until="commit")
        expect(tab.get_by_role("heading", level=1)).to_have_text("Customers")


def test_a_server_on_another_port_gets_neither_the_cookie_nor_its_path(page, neighbour, other_port):
    [cookie] = page.context.cookies()
    page.context.add_cookies([{"name": "ordinary", "value": "sent", "url": urljoin(page.url, "/")}])

    # As if a page of the console linked there, which is when a browser tells the most.
    with page.expect_navigation():
        page.evaluate("address => { location.href = address }", neighbour("Hello", "/"))
    for path in ("/enter", "/customers", "/static/theme.css"):
        page.goto(neighbour("Hello", path))

    assert {request.headers["Cookie"] for request in other_port.requests} == {"ordinary=sent"}
    assert cookie["path"] not in str([dict(request.headers) for request in other_port.requests])


def test_the_link_works_from_another_page_once_and_no_script_sees_the_cookie(browser, tab, link, neighbour):
    tab.goto(neighbour(f'<a href="{link}">Open</a>'))
    tab.get_by_role("link").click()
    expect(tab.get_by_role("heading", level=1)).to_have_text("Customers")
    assert tab.evaluate("document.cookie") == ""
    assert "token" not in tab.url

    with browser.new_context() as stranger:
        other = stranger.new_page()
        other.goto(link)
        expect(other.get_by_role("heading")).to_have_text("This link has been used")


def test_another_page_can_neither_frame_it_nor_send_its_forms(sandbox, client, page, neighbour):
    customer = book(sandbox, client, sandbox.rio.add_customer())
    front, other = page.url, page.context.new_page()
    pause = f"{front}customers/{customer.integration_id}/pause"
    form = f'<form method="post" action="{pause}"><button>Go</button></form>'
    other.goto(neighbour(f'<iframe src="{front}"></iframe>{form}'))
    assert "rio-partner" not in other.frames[1].title()

    with other.expect_navigation() as sent:
        other.get_by_role("button").click()

    assert (sent.value.status, client.integration(customer.integration_id).paused) == (403, False)
