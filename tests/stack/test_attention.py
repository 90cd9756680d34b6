"""The API, the alarm, `list`, `show`, `doctor` and the console agree on who is in trouble."""

import pytest

from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner_cli.doctor import customer_checks, stack_checks
from rio_partner_cli.simulator import Reply, Shape
from tests.cli.running import run
from tests.console.visiting import Visitor
from tests.stack.test_first_hour import customer
from tests.support.declaring import ONE_PAGE, PARTS
from tests.support.stack import NAME

__all__ = ["customer"]
pytestmark = pytest.mark.deployed(Streams="assets")


def answer_with(stack, reply, when=lambda request: request.stream):
    stack.rio.inject(reply, when, times=None)


def replace_the_fleet_at_every_sync(stack, customer):
    for _ in range(9):
        for record_id in customer.records("assets"):
            customer.remove("assets", record_id)
            customer.add("assets")
        stack.wait(30 * MINUTE, every=30 * MINUTE)


def pause_for_a_day(stack, customer):
    answer_with(stack, Reply(429, headers={"Retry-After": "86400"}))
    stack.wait(4 * HOUR, every=15 * MINUTE)


def book_again_while_paused(stack, customer):
    stack.patch(customer, paused=True)
    stack.terminate(customer)
    stack.book(customer)


def fail_a_file(stack, customer):
    lost = customer.add_file(created=stack.now - 62 * DAY)
    answer_with(stack, Reply(404), lambda request: request.path.endswith(f"/{lost}"))
    stack.deploy(Streams="tachograph_files")
    stack.wait(4 * HOUR, every=30 * MINUTE)


def lose_a_file(stack, customer):
    stack.deploy(Streams="tachograph_files")
    file_id = customer.add_file(failing=True)
    stack.sync(customer)
    customer.remove("tachograph_files", file_id)
    stack.sync(customer, full=True)


def deny_what_is_required(stack, customer):
    stack.declare("[tachograph_files]\nrequired = true", Streams="assets,tachograph_files")
    customer.granted.remove("tachograph_files")
    stack.wait(7 * HOUR, every=HOUR)


def lose_a_parent(stack, customer):
    stack.rio.serve("parts", Shape("/parts/of/{}"), lambda *_: [])
    answer_with(stack, Reply(404), lambda request: min(customer.records("assets")) in request.path)
    stack.declare(PARTS + ONE_PAGE, Streams="assets,parts")
    stack.wait(4 * HOUR, every=30 * MINUTE)


def stop_the_workers(stack, customer):
    stack.sleep(4 * HOUR)


def hold_up_an_erasure(stack, customer):
    stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true")
    stack.sleep(4 * HOUR)


def end_without_an_answer(stack, customer):
    stack.deploy(EraseAfterDays="0")
    stack.rio.go_down()
    stack.terminate(customer)
    stack.wait(4 * HOUR, every=HOUR)


def refuse_the_credentials(stack, customer):
    stack.rio.client_secret = "changed"
    stack.wait(2 * HOUR, every=HOUR)


def revoke(stack, customer):
    customer.booked = False
    stack.wait(3 * DAY, every=DAY)


def grant_nothing(stack, customer):
    customer.granted.clear()
    stack.wait(8 * HOUR, every=HOUR)


def fail_once(stack, customer):
    answer_with(stack, Reply(400))
    stack.sync(customer)


@pytest.mark.parametrize(
    ("trouble", "codes", "rings"),
    [
        (lambda stack, customer: stack.wait(4 * HOUR, every=HOUR), [], False),
        (lambda stack, customer: (stack.patch(customer, paused=True), stack.sleep(DAY)), [], False),
        (lambda stack, customer: stack.terminate(customer), [], False),
        (lambda stack, customer: stack.send(customer, "terminated"), ["disputed"], False),
        (replace_the_fleet_at_every_sync, ["unconfirmed_deletions"], True),
        (pause_for_a_day, ["failing", "stale"], True),
        (book_again_while_paused, ["paused"], False),
        (fail_a_file, ["failed_files"], True),
        (lose_a_file, ["lost_files"], False),
        (deny_what_is_required, ["required_not_granted"], True),
        (lose_a_parent, ["failing"], False),
        (stop_the_workers, ["stale"], True),
        (hold_up_an_erasure, ["overdue"], True),
        (end_without_an_answer, ["end_not_confirmed", "overdue"], True),
        (refuse_the_credentials, ["no_token"], False),
        (revoke, ["revoked"], False),
        (grant_nothing, ["not_granted"], False),
        (fail_once, ["failing"], False),
    ],
)
def test_every_face_shows_the_same(stack, client, customer, trouble, codes, rings):
    trouble(stack, customer)
    client.refresh()
    own, before = customer.integration_id, stack.counted("StaleIntegrations")
    stack.sleep(30 * MINUTE)
    stack.invoke("scheduler", {})
    assert (stack.counted("StaleIntegrations") > before) == rings

    concerns = stack.show(customer)["attention"]
    assert [concern["code"] for concern in concerns] == codes
    assert [view["attention"] for view in run("list", "--attention", "--json").json()] == [concerns][
        : len(codes)
    ]
    assert all(code.replace("_", " ") in " ".join(run("list").out.split()) for code in codes)
    assert run("show", own).out.count("Needs attention") == len(codes)
    assert sum(", for 1 customer" in each.detail for each in stack_checks.customers(client)) == len(codes)
    if trouble not in (pause_for_a_day, refuse_the_credentials, revoke):  # `doctor ID` would ask RIO.
        findings = customer_checks.customer(client, own)
        assert sum("Needs attention" in each.detail for each in findings) == len(codes)
    console = Visitor(NAME).enter()
    assert len(console.get("/").texts(".reason")) == len(codes)
    assert len(console.get(f"/customers/{own}").texts(".note strong")) == len(codes)


def test_the_alarm_rings_in_every_hour_of_a_long_pause_and_rio_is_not_asked(stack, customer):
    pause_for_a_day(stack, customer)
    stack.rio.requests.clear()
    for _ in range(3):
        before = stack.counted("StaleIntegrations")
        stack.wait(HOUR, every=5 * MINUTE)
        assert stack.counted("StaleIntegrations") > before
    assert stack.rio.requests == []


@pytest.mark.parametrize("label", ["Resume", "Keep it paused"])
def test_the_console_promises_a_paused_customer_no_sync_and_offers_both_ways_out(stack, customer, label):
    stack.patch(customer, paused=True)
    stack.api("DELETE", f"/integrations/{customer.integration_id}")
    question = Visitor(NAME).enter().get(f"/customers/{customer.integration_id}").click("Book again")
    assert "only once you resume it" in question.text
    page = question.click(question.texts("form button")[-1])
    assert "as soon as you resume it" in page.text
    page.click(label)
    stack.settle()
    view = stack.show(customer)
    assert view["status"] == "active"
    assert view["attention"] == []
    assert view["paused"] == (label != "Resume")


@pytest.mark.parametrize(("reply", "remedy"), [(Reply(503), "at RIO"), (Reply(418), "streams try assets")])
def test_a_good_first_page_does_not_hide_a_bad_sync_from_doctor(stack, client, customer, reply, remedy):
    answer_with(stack, reply, lambda request: "after" in request.query)
    stack.sync(customer)
    stack.rio.clear_faults()
    *_, probed, finding = customer_checks.customer(client, customer.integration_id)
    assert probed.result == "ok"
    assert finding.result == "failed"
    assert remedy in finding.remedy


@pytest.mark.deployed(Streams="assets,tags,vehicle_events")
def test_a_stream_that_never_synced_hides_no_age_and_its_child_points_to_it(stack, client):
    stack.rio.inject(Reply(503), lambda request: request.stream == "assets", times=None)
    own = stack.book().integration_id

    assert "incomplete" in run("list", "--stack", NAME).out
    shown = run("show", own, "--stack", NAME).out
    assert "streams try assets" in shown
    assert "streams try vehicle_events" not in shown


def test_doctor_remarks_on_a_new_grant_and_on_skipped_records(stack, client, customer):
    customer.put("assets", {"name": "no key"})
    stack.sync(customer)
    grant_nothing(stack, customer)
    customer.granted.add("assets")
    remedies = " ".join(
        each.remedy or "" for each in customer_checks.customer(client, customer.integration_id)
    )
    assert all(word in remedies for word in ("--wait", "--set-aside"))


def test_new_credentials_make_every_refused_customer_due_at_once(stack, client, customer):
    paused, ended, pending = stack.book(), stack.book(), stack.rio.add_customer()
    stack.patch(paused, paused=True)
    stack.rio.client_secret = "changed"
    stack.terminate(ended)
    stack.book(pending)
    stack.wait(2 * DAY, every=DAY / 2)
    assert [view.integration_id for view in client.integrations() if not view.last_error] == []

    with stack.acting_as("command"):
        ran = run("configure", "--stack", NAME, piped=f"{stack.rio.client_id}\nchanged".encode())
        findings = list(customer_checks.customer(client, customer.integration_id))
    assert "4 customers" in ran.out
    assert ("token", "ok") in [(each.check, each.result) for each in findings]
    assert "configure" not in repr(findings)
    stack.settle()
    assert [view.integration_id for view in client.integrations() if view.last_error] == []
    for each in (customer, pending):
        stack.assert_current(each, "assets")


def test_new_credentials_also_reach_a_booking_that_was_rejected_under_the_old(stack, client):
    customer = stack.rio.add_customer()
    customer.booked = False
    stack.send(customer, "booked")
    stack.wait(2 * DAY, every=DAY)
    assert stack.status(customer) == "rejected"
    customer.booked = True
    with stack.acting_as("command"):
        run("configure", "--stack", NAME, piped=f"{stack.rio.client_id}\n{stack.rio.client_secret}".encode())
    stack.settle()
    stack.assert_current(customer, "assets")


def test_a_sync_by_hand_does_not_make_a_missing_grant_a_failure(stack, customer):
    grant_nothing(stack, customer)
    stack.ask_for_sync(customer)
    view = stack.show(customer)
    assert view["streams"]["assets"]["state"] == "running"
    assert [concern["code"] for concern in view["attention"]] == ["not_granted"]
