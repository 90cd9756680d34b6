import pytest
from playwright.sync_api import expect

from tests.browser.chromium import chromium, console_of
from tests.e2e.conftest import client, sandbox
from tests.e2e.driving import PATIENCE

__all__ = ["client", "sandbox"]

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="session")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def link(sandbox):
    with console_of(sandbox) as link:
        yield link


@pytest.fixture
def tab(browser):
    """The test fails on any dialog, script error, breach of the content policy or request to another host."""
    faults = []
    with browser.new_context() as context:
        context.set_default_timeout(PATIENCE * 1000)
        tab = context.new_page()
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("pageerror", faults.append)
        tab.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        tab.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
        yield tab
    assert faults == []


@pytest.fixture
def page(tab, link):
    tab.goto(link)
    return tab
