"""One customer's page, and what can be done there."""

import pytest

from rio_partner.clock import DAY
from rio_partner_cli.simulator import Reply
from tests.client.scripted import ID

pytestmark = pytest.mark.deployed(Streams="assets,tags")


def test_it_shows_the_booking_and_each_streams_state_error_and_remedy(stack, console):
    customer = stack.rio.add_customer()
    customer.granted.discard("tags")
    customer.put("assets", {"name": "No id"})
    stack.send(customer, "booked", account_name="Example Haulage", plan={"seats": 12})
    stack.patch(customer, metadata={"tier": "gold"})
    stack.rio.inject(Reply(400), lambda request: request.stream == "assets", times=None)
    stack.sleep(180)
    stack.sync(customer, stream="assets")

    answer = console.page_of(customer)

    assets, tags = answer.rows(".streams")
    assert assets[1:4] == ["Failing", "3 min", "5"]
    assert all(part in assets[0] for part in ("RIO answered 400", "[assets]", "1 record skipped"))
    assert tags[1:4] == ["Not granted", "None yet", "0"]
    assert "Ask RIO for access" in tags[0]
    facts = dict(zip(answer.texts("dt"), answer.texts("dd"), strict=True))
    assert (facts["plan / seats"], facts["tier"], facts["Booked"]) == ("12", "gold", "21 Sep 2026, 16:13 EET")
    assert "Vehicles began to fail. RIO answered 400." in answer.texts(".timeline li")[0]


def test_a_refusal_is_told_without_the_name_of_its_error(stack, console, haulier):
    stack.rio.terminate(haulier, push=False)
    stack.sync(haulier)
    assert stack.show(haulier)["last_error"].startswith("IntegrationRefused")
    answer = console.page_of(haulier)
    assert "RIO gives no access" in answer.text
    assert "IntegrationRefused" not in answer.text


def test_the_chart_counts_changes_and_failures_by_the_viewers_days(stack, console, haulier):
    stack.sleep(8.5 * 3600)  # Past midnight here, but not in UTC.
    haulier.add("assets")
    haulier.remove("tags", next(iter(haulier.records("tags"))))
    stack.sync(haulier)
    stack.sleep(2 * DAY)
    stack.rio.inject(Reply(400), lambda request: request.stream, times=None)
    stack.sync(haulier)

    answer = console.page_of(haulier)

    assert answer.rows("#by-day") == [["24 Sep", "0", "2"], ["22 Sep", "2", "0"], ["21 Sep", "7", "0"]]
    assert [float(bar["height"]) for bar in answer.html.select(".bar")][-5:] == [0, 100, 28.6, 0, 0]
    assert len(answer.html.select(".chart .failure")) == 1
    assert len(answer.click("All activity").texts(".timeline li")) == len(stack.activity(haulier))


def test_days_that_the_chart_has_not_read_are_not_drawn_as_quiet(stack, console, haulier, monkeypatch):
    monkeypatch.setattr("rio_partner_cli.console.customer.MOST_EVENTS", 2)
    for _ in range(3):
        stack.sleep(DAY)
        haulier.add("assets")
        stack.sync(haulier)
    answer = console.page_of(haulier)
    assert len(answer.html.select(".bar")) == 2
    assert "so it begins during 23 Sep" in answer.text


def test_a_running_sync_shows_how_far_it_has_read_and_a_quiet_look_takes_one_call(stack, console):
    customer = stack.book(assets=25)
    stack.rio.page_size = 10
    for key in customer.records("assets"):
        customer.edit("assets", key)
    asked = console.page_of(customer).click("Sync vehicles")
    assert [row[1] for row in asked.rows(".streams")] == ["Syncing", "OK"]
    # The job runs out of time on the second page.
    stack.rio.inject(lambda _: stack.sleep(119), lambda request: request.stream == "assets", skip=1)
    stack.step()

    under_way = console.page_of(customer)

    read = int(under_way.html.progress["value"])
    assert 0 < read < 25
    assert under_way.rows(".streams")[0][1] == f"Syncing {read} of about 25 read"
    stack.asked.clear()
    again = console.get(under_way.url, headers={"Console-Stamp": under_way.html.main["data-stamp"]})
    assert (len(stack.asked), again.html.select("#history")) == (1, [])
    stack.settle()
    done = console.get(under_way.url, headers={"Console-Stamp": under_way.html.main["data-stamp"]})
    assert done.rows(".streams")[0][1] == "OK"
    assert "25 new or changed" in done.texts(".timeline li")[0]
    assert float(done.html.main["data-refresh"]) > float(under_way.html.main["data-refresh"])
    assert stack.show(customer)["progress"] == {}


def test_pausing_resuming_and_syncing(stack, console, haulier):
    paused = console.page_of(haulier).click("Pause")
    assert (stack.show(haulier)["paused"], paused.control("Sync now")) == (True, None)
    stale = console.post(f"{paused.url}/sync")
    assert stale.status == 409
    assert "Resume it" in stale.text

    paused.click("Resume")
    for button in ("Sync now", "Full sync"):
        stack.settle()
        haulier.drift()
        console.page_of(haulier).click(button)
        stack.settle()
        stack.assert_current(haulier, "assets", "tags")


def test_setting_the_reference_leaves_the_name_to_the_booking(stack, console):
    customer = stack.rio.add_customer()
    stack.send(customer, "booked", account_name="First")

    console.page_of(customer).click("Set the reference").click("Save", reference="K-1")
    stack.send(customer, "booked", account_name="Second")

    assert (stack.show(customer)["name"], stack.show(customer)["reference"]) == ("Second", "K-1")
    renamed = console.page_of(customer).click("Rename").click("Save", name="Mine")
    assert renamed.texts("h1") == ["Mine"]
    assert renamed.click("Rename").click("Save", name="x" * 201).status == 400
    assert renamed.click("Rename").click("Save", name=" ").texts("h1") == ["Second"]


@pytest.mark.parametrize(
    ("answer", "button", "status"),
    [("The booking stands", "Keep", "active"), ("The booking is over", "Terminate", "terminated")],
)
def test_a_dispute_is_settled_either_way(stack, console, haulier, answer, button, status):
    stack.send(haulier, "terminated")
    console.page_of(haulier).click(answer).click(button)
    stack.settle()
    assert (stack.status(haulier), stack.show(haulier)["disputed"]) == (status, False)


def test_a_page_from_before_an_erasure_does_not_book_the_customer_again(stack, client, console, haulier):
    stack.send(haulier, "terminated")
    question = console.page_of(haulier).click("The booking stands")
    client.erase(haulier.integration_id)
    stack.settle()

    asked_again = question.click("Keep")

    assert (asked_again.status, stack.status(haulier)) == (409, "erased")
    asked_again.click("Book")
    assert stack.status(haulier) == "pending"


def test_terminating_says_what_becomes_of_the_data_by_the_present_parameters(stack, console, haulier):
    customer = console.page_of(haulier)
    stack.deploy(EraseAfterDays="7")
    question = customer.click("Terminate")
    assert "Its data will be erased on 28 Sep 2026, 16:13 EET." in question.text
    assert stack.status(haulier) == "active"
    assert "erased on 28 Sep 2026, 16:13 EET at the earliest" in question.click("Terminate").text


@pytest.mark.parametrize(("days", "disputed_for"), [("0", None), ("1", DAY)])
def test_a_termination_that_erases_at_once_asks_for_the_name_too(stack, console, haulier, days, disputed_for):
    stack.deploy(EraseAfterDays=days)
    if disputed_for:
        stack.send(haulier, "terminated")
        stack.sleep(disputed_for)
    question = console.page_of(haulier, "/terminate")
    assert "erased at once" in question.text

    assert question.click("Terminate").status == 400
    question.click("Terminate", confirmation="Müller Spedition")
    stack.settle()

    assert stack.status(haulier) == "erased"


def test_erasing_takes_the_name_and_nothing_else(stack, console, haulier):
    question = console.page_of(haulier).click("Erase")
    for typed in ("", "Müller", "muller spedition", "K-7", haulier.integration_id):
        assert question.click("Erase", confirmation=typed).status == 400
    assert stack.status(haulier) == "active"

    question.click("Erase", confirmation=" Mu\u0308ller  Spedition ")
    stack.settle()

    erased = console.page_of(haulier)
    assert (stack.status(haulier), erased.texts(".named .badge")) == ("erased", ["Erased"])
    assert "Müller" not in erased.text
    assert "erased already" in console.page_of(haulier, "/terminate").text
    assert "has been erased" in console.page_of(haulier, "/streams/assets").text


@pytest.mark.parametrize(
    ("name", "typed"),
    [(None, None), ("\u200b", None), ("A\u00a0B\u200b", "A B"), ("A\nB\u202e", "A\\nB\\u202e")],
)
def test_every_name_can_be_typed_as_it_is_shown(stack, console, haulier, name, typed):
    stack.patch(haulier, name=name)
    typed, question = typed or haulier.integration_id, console.page_of(haulier, "/erase")
    assert question.texts("label") == [f"To confirm, type {typed}"]
    assert question.click("Erase", confirmation="").status == 400
    assert "Erasing" in question.click("Erase", confirmation=typed).texts(".named .badge")


@pytest.mark.parametrize("order", ["terminate", "erase", "book", "pause", "sync", "edit"])
def test_an_order_for_an_unknown_id_leaves_no_trace(client, console, order):
    assert console.post(f"/customers/{ID}/{order}", confirmation=ID).status == 404
    assert list(client.integrations()) == []
