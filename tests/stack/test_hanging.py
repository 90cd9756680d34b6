"""An API that hangs gets little of a worker's time. tests/long has the same for a thousand customers."""

import pytest

from rio_partner.clock import HOUR, MINUTE
from rio_partner_cli.simulator import Shape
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


def test_customers_for_whom_it_hangs_do_not_keep_it_from_the_others(stack):
    *hanging, sound = (stack.book(**FLEET) for _ in range(5))
    hang(stack, of_drivers(*hanging))
    stack.wait(HOUR, every=15 * MINUTE)
    for _ in range(3):
        sound.add("drivers")
        assert seconds_for_one_interval(stack) <= 15
        stack.assert_current(sound, "drivers")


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
