"""What `drop` names reaches no customer's data, whatever its status, and a slip in it stores nothing."""

import pytest

from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner_cli.simulator import Reply
from tests.stack.test_lifecycle import refuse
from tests.stack.test_redeclaring import everything_kept
from tests.support.formats import as_format_3
from tests.support.history import EVENTS, fleet, happen, in_the_bucket, read
from tests.support.restoring import lose, restore
from tests.support.stack import START, Replica
from tests.support.wire import of_records

pytestmark = pytest.mark.deployed(Streams=f"assets,drivers,{EVENTS}", SyncIntervalMinutes="720")

DROPS = f'[drivers]\ndrop = ["email"]\n[{EVENTS}]\ndrop = ["metadata.driver_name"]'


@pytest.fixture
def customer(stack):
    customer, [truck] = fleet(stack)
    for record in ({"id": "small"}, {"name": "no key"}, {"id": "large", "blob": "x" * 40_000}):
        customer.put("drivers", record | {"email": "MARKED"})
    happen(customer, truck, START - HOUR, START - DAY, metadata={"driver_name": "MARKED"})
    return stack.book(customer)


def assert_clean_and_whole(stack, customer):
    assert "MARKED" not in everything_kept(stack)
    assert "MARKED" not in repr(in_the_bucket(stack, old_versions=True))
    assert stack.records(customer, "drivers").keys() == {"small", "large"}
    assert [each["data"] for each in stack.read(customer, "drivers", "set-aside")[0]] == [{"name": "no key"}]
    assert len(read(stack, customer)) == 2


def pause_in_an_earlier_release(stack, customer):
    stack.patch(customer, paused=True)
    stack.settle()
    as_format_3(stack, customer, due_at=None)


def revoke(stack, customer):
    refuse(stack, customer)
    stack.wait(3 * DAY, every=DAY)


@pytest.mark.parametrize(
    "stop_syncing",
    [
        lambda stack, customer: stack.patch(customer, paused=True),
        lambda stack, customer: stack.terminate(customer),
        lambda stack, customer: stack.deploy(Streams="tags"),
        lambda stack, customer: stack.set_credentials("", ""),
        pause_in_an_earlier_release,
        revoke,
    ],
)
def test_a_new_drop_reaches_a_customer_who_is_not_synced_within_a_day(stack, customer, stop_syncing):
    copy = Replica(stack, customer, "drivers")
    copy.poll()
    stop_syncing(stack, customer)
    stack.wait(DAY, every=DAY)
    stack.events.clear()
    stack.declare(DROPS)
    stack.wait(7 * HOUR, every=3.5 * HOUR)

    assert_clean_and_whole(stack, customer)
    changed = [each["stream"] for name, each in stack.events if name == "stream.changed"]
    assert sorted(changed) == ["drivers", EVENTS]
    copy.poll()
    assert copy.records == stack.records(customer, "drivers")


def test_a_drop_that_is_taken_away_and_added_again_cleans_again(stack, customer):
    for declared in (DROPS, "", DROPS):
        stack.declare(declared)
        stack.sync(customer)
    assert_clean_and_whole(stack, customer)


@pytest.mark.parametrize("into", ["a new stack", "the same stack"])
def test_a_restore_does_not_bring_it_back_even_for_a_moment(stack, customer, into):
    stack.patch(customer, paused=True)
    source = lose(stack)
    stack.declare(DROPS)
    restore(stack, source)
    if into == "the same stack":
        assert restore(stack, source, "--overwrite", "--yes")[customer.integration_id].records == 0
    assert_clean_and_whole(stack, customer)


def test_a_cleaning_that_keeps_failing_rings_the_alarm_and_ends_later(stack, customer):
    stack.terminate(customer)
    stack.declare(DROPS)
    stack.wire.fail("TransactWriteItems", "AccessDeniedException", when=of_records, times=None)
    stack.wait(3 * DAY, every=DAY)
    assert {each["code"] for each in stack.show(customer)["attention"]} == {"overdue"}
    assert stack.counted("StaleIntegrations")
    stack.wire.mend()
    stack.wait(10 * MINUTE, every=10 * MINUTE)
    assert_clean_and_whole(stack, customer)
    assert stack.show(customer)["attention"] == []


@pytest.mark.parametrize(
    ("stream", "wrong", "meant"),
    [
        ("drivers", "Email", "email"),
        ("drivers", "e-mail", "email"),
        ("drivers", "emial", "email"),
        ("drivers", "enail", "email"),
        ("drivers", "phoneNumber", "phone_number"),
        ("drivers", "phone_numer", "phone_number"),
        ("drivers", "embedded.cards[].Number", "_embedded.cards.number"),
        (EVENTS, "metadata.driverName", "metadata.driver_name"),
        (EVENTS, "Metadata.driver_name", "metadata.driver_name"),
    ],
)
def test_a_slip_in_drop_fails_the_sync_before_anything_is_stored(stack, stream, wrong, meant):
    customer, [truck] = fleet(stack)
    personal = {"email": "a", "phone_number": "b", "_embedded": {"cards": [{"number": "c"}]}}
    customer.put("drivers", {"id": "1"})
    customer.put("drivers", {"id": "2", **personal})
    happen(customer, truck, START - HOUR, metadata={"driver_name": "d"})
    stack.declare(f'[{stream}]\ndrop = ["{wrong}"]')
    status = stack.show(stack.book(customer), stream)
    assert (status["state"], status["records"]) == ("failing", 0)
    assert status["last_error"].endswith(f'[{stream}]\ndrop = ["{meant}"]')

    stack.declare(f'[{stream}]\ndrop = ["{meant}"]')
    stack.sync(customer)
    assert stack.show(customer, stream)["state"] == "ok"


@pytest.mark.parametrize(
    ("declared", "record"),
    [
        ('drop = ["email"]', {"name": "x"}),
        ('drop = ["_id"]', {"_id": "x"}),
        ('drop = ["_id"]\nharmless = ["id"]', {}),
        ('drop = ["Email", "email"]', {"email": "x"}),
        ('drop = ["address_line_2", "first_name"]', {"address_line_1": "x", "last_name": "x"}),
    ],
)
def test_a_field_that_is_only_absent_or_is_another_is_no_slip(stack, declared, record):
    customer, _ = fleet(stack)
    customer.put("drivers", {"id": "1", **record})
    stack.declare(f"[drivers]\n{declared}")
    assert stack.show(stack.book(customer), "drivers")["state"] == "ok"


def test_a_new_drop_reaches_the_records_of_files_that_have_all_failed(stack):
    stack.deploy(Streams="tachograph_files")
    customer = stack.rio.add_customer(files=0)
    customer.add_file(name="MARKED.DDD")
    stack.rio.inject(Reply(404), lambda request: request.is_download, times=None)
    stack.patch(stack.book(customer), paused=True)
    assert "MARKED" in everything_kept(stack)
    stack.declare('[tachograph_files]\ndrop = ["file_name"]')
    stack.wait(DAY, every=DAY)
    assert "MARKED" not in everything_kept(stack)
