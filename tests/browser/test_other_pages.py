"""What another page in the same browser can get of the console."""

import pytest
from playwright.sync_api import expect

from tests.client.scripted import Reply, Scripted
from tests.e2e.driving import book


@pytest.fixture
def neighbour():
    """Serves a page on another port of loopback, with which the console shares its site."""
    with Scripted() as server:

        def serve(html):
            server.on("GET", "/page", Reply(html, headers={"Content-Type": "text/html"}))
            return f"{server.url}/page"

        yield serve


def test_the_link_works_from_another_page_once_and_no_script_sees_the_cookie(browser, tab, link, neighbour):
    tab.goto(neighbour(f'<a href="{link}">Open</a>'))
    tab.get_by_role("link").click()
    expect(tab.get_by_role("heading", level=1)).to_have_text("Customers")
    assert (tab.evaluate("document.cookie"), "token" in tab.url) == ("", False)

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
