"""What people do in the console, in a browser against the real template."""

import csv
import re
from uuid import uuid4

import boto3
import requests
from playwright.sync_api import expect

from rio_partner_cli.sandbox import hauliers
from tests.browser.chromium import console_of
from tests.e2e.driving import await_status, book, eventually, holder_of

SCRIPT = "<script>alert(1)</script>"


def named(sandbox, client, name, **fleet):
    customer = sandbox.rio.add_customer(**fleet)
    customer.name = name
    return book(sandbox, client, customer)


def press(page, label):
    """Whether it is a link or a button."""
    options = {"name": label, "exact": True}
    page.get_by_role("link", **options).or_(page.get_by_role("button", **options)).first.click()


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def push(sandbox, message):
    return requests.post(sandbox.rio.webhook_url, json=message, timeout=60).status_code


def test_a_missing_truck_is_explained_and_then_found(sandbox, client, page):
    troubled = hauliers.book(sandbox, client, 2, print, trouble=True)
    plate = [each["license_plate"] for each in troubled.records("assets").values() if each["license_plate"]][
        -1
    ]
    page.reload()
    expect(page.locator("tbody tr").first).to_contain_text("Vehicles cannot be synced")
    press(page, troubled.name)
    press(page, "Vehicles")
    search(page, plate.lower().replace("-", " "))
    expect(page.get_by_text("Records may be missing or old.")).to_be_visible()
    expect(page.get_by_role("heading", name="Nothing found")).to_be_visible()

    sandbox.rio.clear_faults()
    press(page, "See the stream's state")
    press(page, "Sync now")
    expect(page.get_by_text("Vehicles can be synced again.")).to_be_visible()

    press(page, "Vehicles")
    search(page, plate.lower().replace("-", " "))
    expect(page.locator("mark")).to_have_text([plate])


def test_a_sync_shows_its_progress_without_a_reload_and_keeps_the_focus(sandbox, client, page):
    customer = named(sandbox, client, "Progress Freight", assets=400)
    for key in customer.records("assets"):
        customer.edit("assets", key)
    page.reload()
    press(page, "Progress Freight")
    sandbox.rio.latency = 2
    try:
        press(page, "Sync now")
        expect(page.get_by_text("A sync was asked for.")).to_be_visible()
        page.evaluate("window.notReloaded = true")
        page.get_by_role("button", name="Pause").focus()
        expect(page.get_by_text(re.compile(r"\d00 of about 400 read"))).to_be_visible()
    finally:
        sandbox.rio.latency = 0
    expect(page.locator(".streams .badge")).to_have_text(["OK"] * 5)
    expect(page.locator(".timeline li").first).to_contain_text("400 new or changed")
    expect(page.get_by_role("button", name="Pause")).to_be_focused()
    expect(page.get_by_text("A sync was asked for.")).to_be_hidden()
    assert page.evaluate("window.notReloaded")


def test_a_customer_named_like_a_script_stays_text_from_booking_to_erasure(sandbox, client, page):
    customer = named(sandbox, client, SCRIPT)
    press(page, "Webhooks")
    press(page, SCRIPT)
    expect(page.get_by_role("heading", level=1)).to_have_text(SCRIPT)
    press(page, "Customers")
    search(page, SCRIPT)
    press(page, SCRIPT)
    press(page, "Pause")
    press(page, "Resume")
    press(page, "Erase")
    page.get_by_label("To confirm").fill("alert(1)")
    press(page, "Erase")
    expect(page.get_by_role("alert")).to_contain_text("That is not the name.")
    assert client.integration(customer.integration_id).status == "active"

    page.get_by_label("To confirm").fill(SCRIPT)
    press(page, "Erase")

    expect(page.get_by_text("All of this customer's data has been erased.")).to_be_visible()
    assert "alert(1)" not in page.content()
    assert list(client.records(customer.integration_id, "drivers")) == []


def test_a_customer_is_added_found_and_renamed_by_keyboard_alone(sandbox, client, page):
    def tab_to(label):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.innerText.trim()") == label:
                assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
                return
        raise AssertionError(f"The keyboard does not reach {label}.")

    def enter():
        with page.expect_navigation():
            page.keyboard.press("Enter")

    customer = sandbox.rio.add_customer()
    tab_to("Add a customer")
    enter()
    expect(page.get_by_label("Integration id")).to_be_focused()
    for text in (customer.integration_id, "Tastatur Transporte"):
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    enter()
    expect(page.locator(".streams .badge")).to_have_text(["OK"] * 5)
    tab_to("Customers")
    enter()
    page.keyboard.type("/tastatur")
    enter()
    tab_to("Tastatur Transporte")
    enter()
    tab_to("Rename")
    enter()
    expect(page.get_by_label("Name").first).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.type("K-77")
    enter()

    view = client.integration(customer.integration_id)
    assert (view.name, view.reference) == ("Tastatur Transporte", "K-77")


def test_a_file_and_a_stream_are_downloaded(sandbox, client, page):
    customer = named(sandbox, client, "Download Freight", files=1)
    page.reload()
    press(page, "Download Freight")
    press(page, "Tachograph files")
    with page.expect_download() as file:
        page.get_by_role("table").get_by_role("link", name="Download").click()
    press(page, "Drivers 5")
    with page.expect_download() as stream:
        press(page, "Download as CSV")

    (file_id,) = customer.records("tachograph_files")
    assert file.value.path().read_bytes() == customer.file_bytes(file_id)
    with stream.value.path().open(encoding="utf-8-sig", newline="") as rows:
        assert {row["record_id"] for row in csv.DictReader(rows)} == customer.records("drivers").keys()


def test_a_dispute_is_settled_and_the_customer_is_checked_with_rio(sandbox, client, page):
    customer = named(sandbox, client, "Disputed Freight")
    assert push(sandbox, {"integration_id": customer.integration_id, "type": "terminated"}) == 202
    eventually(lambda: client.integration(customer.integration_id).disputed)
    page.reload()
    for label in ("Disputed Freight", "The booking stands", "Keep"):
        press(page, label)
    await_status(client, customer, "active")
    press(page, "Check with RIO")
    expect(page.get_by_text("RIO issued one, valid until")).to_be_visible()
    assert [token for token in sandbox.rio.issued_tokens if token in page.content()] == []


def test_an_unread_webhook_shows_in_health_and_is_discarded(sandbox, client, page):
    note = f"{SCRIPT} {uuid4().hex[:8]}"
    assert push(sandbox, {"note": note, "callback": sandbox.rio.webhook_url}) == 422
    press(page, "Health")
    expect(page.get_by_text("The callback URL accepts its secret.")).to_be_visible()
    assert sandbox.webhook_secret not in page.content()
    press(page, "See the webhooks")
    expect(page.get_by_text(note)).to_be_visible()
    assert sandbox.webhook_secret not in page.content()
    press(page, "Discard")
    press(page, "Discard")
    expect(page.get_by_text("Discarded.")).to_be_visible()
    assert note not in page.inner_text("main")


def test_the_readers_policy_shows_data_and_says_what_it_does_not_allow(sandbox, client, tab):
    named(sandbox, client, "Reader Freight")
    keys = holder_of(sandbox, "Reader")
    session = boto3.Session(keys["AWS_ACCESS_KEY_ID"], keys["AWS_SECRET_ACCESS_KEY"])
    with console_of(sandbox, session) as link:
        tab.goto(link)
        expect(tab.get_by_text("Read-only.")).to_be_visible()
        press(tab, "Reader Freight")
        expect(tab.get_by_role("button", name="Erase")).to_be_disabled()
        press(tab, "Drivers")
        expect(tab.locator("tbody tr")).to_have_count(5)
        press(tab, "Webhooks")
        expect(tab.get_by_text("You may not see the webhooks")).to_be_visible()
        press(tab, "Health")
        expect(tab.get_by_role("listitem").filter(has_text="Deliveries.")).to_contain_text("Not allowed")
        expect(tab.get_by_role("listitem").filter(has_text="API.")).to_contain_text("OK")


def test_an_open_page_says_when_its_console_has_stopped(sandbox, tab):
    tab.clock.install()
    with console_of(sandbox) as link:
        tab.goto(link)
    tab.clock.fast_forward(60_000)
    expect(tab.get_by_text("The console has stopped.")).to_be_visible()
