"""An API that hangs gets little of a worker's time. tests/long has the same for a thousand customers."""

import pytest

from rio_partner.clock import DAY, HOUR, MINUTE, parse_time
from rio_partner_cli.simulator import Shape
from tests.stack.test_worker import job_for
from tests.support.crowd import hang
from tests.support.declaring import ONE_PAGE, PARTS, asked

pytestmark = pytest.mark.deployed(Streams="assets,drivers")
FLEET = {"assets": 2, "drivers": 2, "files": 0}


def of_drivers(*customers):
    ids = {customer.integration_id for customer in customers}
    return lambda request: request.stream == "drivers" and request.integration_id in ids


def seconds_for_one_interval(stack):
    stack.sleep(15 * MINUTE)
    stack.invoke("scheduler", {})
    began = stack.now
    stack.settle()
    return stack.now - began


@pytest.mark.parametrize("by_hand", [False, True])
def test_ten_customers_hold_a_worker_for_about_a_minute_in_all(stack, by_hand):
    customers = [stack.book(**FLEET) for _ in range(10)]
    hang(stack, of_drivers(*customers))
    for customer in customers:
        customer.add("assets")
        if by_hand:
            stack.ask_for_sync(customer)
    assert seconds_for_one_interval(stack) < 65
    for customer in customers:
        stack.assert_current(customer, "assets")
        assert stack.show(customer, "drivers")["state"] == "failing"

    stack.rio.clear_faults()
    stack.wait(16 * MINUTE)
    for customer in customers:
        stack.assert_current(customer, "drivers")


def test_customers_for_whom_it_hangs_keep_it_from_another_for_one_turn_at_most(stack):
    *hanging, sound = (stack.book(**FLEET) for _ in range(4))
    hang(stack, of_drivers(*hanging))
    states = []
    for _ in range(4):
        stack.sleep(HOUR)
        for customer in (*hanging, sound):
            stack.work(job_for(customer))
        states.append(stack.show(sound, "drivers")["state"])
    assert states == ["failing", "ok", "failing", "ok"]


@pytest.mark.deployed(Streams="tachograph_files")
def test_old_files_that_hang_hold_up_neither_their_stream_nor_another_customers(stack):
    stack.seconds = 10_000  # On this clock, requests that wait side by side add up.
    customers = [stack.book(files=1, file_size=10) for _ in range(4)]
    old = {each.add_file(created=stack.now - 60 * DAY) for each in customers[:3] for _ in range(12)}
    hang(stack, lambda request: request.path.rpartition("/")[2] in old)
    for customer in customers:
        stack.sync(customer, full=True)
        stack.sleep(10 * MINUTE)
    for _ in range(2):
        began = stack.now
        stack.wait(HOUR, every=HOUR)
        views = [stack.show(each, "tachograph_files") for each in customers]
        assert [view["failed_files"] for view in views] == [12, 12, 12, 0]
        assert all(parse_time(view["last_success_at"]) > began for view in views)


def test_a_sync_by_hand_finds_out_at_once_that_it_is_over(stack):
    customers = [stack.book(**FLEET) for _ in range(4)]
    hang(stack, of_drivers(*customers))
    seconds_for_one_interval(stack)
    stack.rio.clear_faults()
    stack.sync(customers[0])
    stack.assert_current(customers[0], "drivers")


def test_a_stream_with_a_list_for_each_parent_stops_asking(stack):
    stack.rio.serve("parts", Shape("/parts/of/{}"), lambda *_: [])
    stack.declare(PARTS + ONE_PAGE, Streams="assets,parts")
    stack.seconds = 10_000  # On this clock, requests that wait side by side add up.
    hang(stack, lambda request: request.stream == "parts")
    customer = stack.book(assets=60)
    assert len(asked(stack, "parts")) <= 20
    assert stack.show(customer, "parts")["last_error"] == "RIO has stopped answering."
