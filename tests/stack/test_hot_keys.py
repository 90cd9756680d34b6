"""Bulk writes to the control table leave room for the webhook.

DynamoDB gives one key of an index 1,000 writes a second, and throttles the table beyond that.
"""

import pytest

from benchmarks.billing.capacity import item_bytes
from rio_partner.aws import keys
from tests.stack.test_erasure import erase
from tests.support.restoring import lose, restore
from tests.support.wire import WRITES, aws_error

pytestmark = pytest.mark.deployed(Streams="tags")


def add_activity(stack, customer, events):
    [item, *_] = (
        item
        for item in stack.items("ControlTable")
        if item["pk"]["S"] == customer.integration_id and item["sk"]["S"].startswith(keys.EVENT)
    )
    for number in range(events):
        ids = {name: {"S": f"{item[name]['S']}-{number}"} for name in ("sk", "listed_id")}
        stack.aws.dynamodb.put_item(TableName="ControlTable", Item=item | ids)


def metered(stack, function):
    """A list that fills with the time and the write units of each write to the control table."""
    writes = []

    def note(call):
        request = call.request
        if call.function == function and call.operation in WRITES and call.touches("ControlTable"):
            items = [request["Item"]] if "Item" in request else []
            items += 2 * [each.get("Put", {}).get("Item") for each in request.get("TransactItems", [])]
            items += [None] * len(request.get("RequestItems", {}).get("ControlTable", []))
            writes.append((stack.now, sum(item_bytes(item) // 1024 + 1 for item in items)))

    stack.faults.excuse(stack.wire.intercept(None, None, note, times=None))  # It only watches.
    return writes


def busiest_second(writes):
    return max(sum(units for at, units in writes if start <= at < start + 1) for start, _ in writes)


def test_four_customers_activity_comes_back_below_the_limit_of_one_key(stack):
    customers = [stack.book() for _ in range(4)]
    for customer in customers:
        add_activity(stack, customer, 400)
    source = lose(stack)
    writes = metered(stack, "restore")

    restore(stack, source)

    times, units = zip(*writes, strict=True)
    assert sum(units) / (times[-1] - times[0]) < 510
    assert [len(stack.activity(customer)) > 400 for customer in customers] == [True] * 4


def test_large_deliveries_count_by_their_size(stack):
    customer = stack.book()
    for _ in range(12):
        stack.webhook({"integration_id": customer.integration_id, "note": "x" * 200_000})
    stack.settle()
    source = lose(stack)
    writes = metered(stack, "restore")

    restore(stack, source)

    assert sum(units for _, units in writes) > 2400
    assert busiest_second(writes) < 1000


def test_a_restore_gives_way_when_the_table_is_throttled(stack):
    add_activity(stack, stack.book(), 600)
    source = lose(stack)
    writes = metered(stack, "restore")

    def throttle(call, send):
        raise aws_error("TransactionCanceledException", CancellationReasons=[{"Code": "ThrottlingError"}])

    stack.wire.intercept("TransactWriteItems", throttle, lambda call: len(repr(call)) > 30_000, times=3)
    restore(stack, source)

    first, second, third, fourth, *_ = (at for at, units in writes if units > 150)
    assert 0.7 < second - first < third - second < fourth - third


def test_erasure_removes_activity_slowly_enough_for_several_at_once(stack):
    customer = stack.book()
    add_activity(stack, customer, 700)
    writes = metered(stack, "sync")

    erase(stack, customer)
    stack.settle()

    assert (stack.status(customer), len(stack.items("ControlTable"))) == ("erased", 1)
    assert busiest_second(writes) < 250
