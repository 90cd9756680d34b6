import pytest

from benchmarks.billing.capacity import Capacity, Mirror, item_bytes
from benchmarks.invocation import Call

KEY = {"pk": {"S": "a"}}


def schema(*names):
    return [{"AttributeName": name} for name in names]


@pytest.fixture
def capacity():
    description = {
        "KeySchema": schema("pk"),
        "GlobalSecondaryIndexes": [
            {
                "IndexName": "due",
                "KeySchema": schema("due"),
                "Projection": {"ProjectionType": "INCLUDE", "NonKeyAttributes": ["status"]},
            }
        ],
        "LocalSecondaryIndexes": [
            {
                "IndexName": "changes",
                "KeySchema": schema("pk", "seq"),
                "Projection": {"ProjectionType": "KEYS_ONLY"},
            }
        ],
    }
    return Capacity({"table": Mirror.described_by(description)})


def item(size=100, pk="a", **attributes):
    named = {name: {"S": value} for name, value in {"pk": pk, **attributes}.items()}
    return named | {"x": {"B": bytes(size - item_bytes(named) - 1)}}


def units(capacity, operation, reply=None, **request):
    return capacity.units(Call("dynamodb", operation, {"TableName": "table", **request}, reply or {}))


def put(capacity, new, reply=None):
    return units(capacity, "PutItem", reply, Item=new)[1]


@pytest.mark.parametrize(
    ("value", "size"),
    [
        ({"S": "Köln"}, 5),
        ({"SS": ["Köln", "Ulm"]}, 8),
        ({"B": b"abc"}, 3),
        ({"BOOL": True}, 1),
        ({"N": "12345"}, 4),
        ({"N": "-0.00120"}, 2),
        ({"N": "1000000"}, 2),
    ],
)
def test_an_attribute_takes_its_name_and_its_value(value, size):
    assert item_bytes({"name": value}) == 4 + size


@pytest.mark.parametrize(("size", "expected"), [(10, 1), (1024, 1), (1025, 2), (3000, 3)])
def test_a_write_is_rounded_up_to_whole_kilobytes(capacity, size, expected):
    assert put(capacity, item(size)) == expected


def test_a_write_pays_for_the_larger_of_the_old_item_and_the_new(capacity):
    assert [put(capacity, item(size)) for size in (3000, 100, 100)] == [3, 3, 1]


def test_an_index_costs_one_to_enter_change_or_leave_and_two_to_move_in(capacity):
    steps = [
        item(due="1", status="pending"),
        item(due="1", status="pending", other="not in the index"),
        item(due="1", status="active"),
        item(due="2", status="active"),
        item(status="active"),
    ]
    assert [put(capacity, step) - 1 for step in steps] == [1, 0, 1, 2, 1]


def test_removing_an_attribute_takes_the_item_out_of_its_index(capacity):
    put(capacity, item(due="1", wake="yes"))
    updates = [units(capacity, "UpdateItem", Key=KEY, UpdateExpression="REMOVE wake, due") for _ in range(2)]
    assert updates == [(0, 2), (0, 1)]


def test_an_update_pays_for_what_it_sets(capacity):
    put(capacity, item(1000, wake="yes"))
    update = {
        "UpdateExpression": "SET a = :a REMOVE wake",
        "ExpressionAttributeValues": {":a": {"S": "a" * 50}},
    }
    assert units(capacity, "UpdateItem", Key=KEY, **update) == (0, 2)
    assert capacity.tables["table"].stored_bytes == 1000 - len("wakeyes") + 51 + 100


def test_a_deletion_pays_for_the_item_and_its_index_entry(capacity):
    put(capacity, item(2000, due="1"))
    assert [units(capacity, "DeleteItem", Key=KEY) for _ in range(2)] == [(0, 3), (0, 1)]


def test_a_failed_condition_is_billed_and_changes_nothing(capacity):
    put(capacity, item(2000, due="1"))
    assert put(capacity, item(due="2"), {"Error": {"Code": "ConditionalCheckFailedException"}}) == 2
    assert capacity.tables["table"].get(KEY) == item(2000, due="1")


def test_a_transaction_doubles_items_checks_and_local_indexes_but_not_global_ones(capacity):
    put(capacity, item(1500))
    actions = [
        {"ConditionCheck": {"TableName": "table", "Key": KEY}},
        {"Put": {"TableName": "table", "Item": item(pk="b", seq="1", due="1")}},
    ]
    assert units(capacity, "TransactWriteItems", TransactItems=actions) == (0, 2 * 2 + 2 + 2 + 1)


def test_a_read_pays_for_the_whole_item_and_half_as_much_if_it_may_lag(capacity):
    put(capacity, item(5000))
    assert units(capacity, "GetItem", Key=KEY, ConsistentRead=True, ProjectionExpression="pk") == (2, 0)
    assert units(capacity, "GetItem", Key=KEY) == (1, 0)


def test_a_batch_rounds_each_item_and_a_query_only_their_sum(capacity):
    keys = [{"pk": {"S": name}} for name in "abcde"]
    for name in "abcde":
        put(capacity, item(1000, pk=name, due="1"))
    batch = {"table": {"Keys": [*keys, {"pk": {"S": "missing"}}], "ConsistentRead": True}}
    assert units(capacity, "BatchGetItem", RequestItems=batch) == (6, 0)
    assert units(capacity, "Query", {"Items": keys}, ConsistentRead=True) == (2, 0)
    assert units(capacity, "Query", {"Items": keys}, IndexName="due") == (0.5, 0)


def test_storage_counts_index_entries_and_the_overhead_of_each(capacity):
    put(capacity, item(500, due="1"))
    assert capacity.tables["table"].stored_bytes == 500 + len("pk" + "a" + "due" + "1") + 2 * 100


@pytest.mark.parametrize(
    ("operation", "request_"),
    [
        ("Scan", {}),
        ("UpdateItem", {"Key": KEY, "UpdateExpression": "ADD a :a"}),
        ("PutItem", {"Item": KEY | {"a": {"L": []}}}),
    ],
)
def test_what_cannot_be_counted_is_refused_and_not_taken_for_free(capacity, operation, request_):
    with pytest.raises(ValueError, match="Add the"):
        units(capacity, operation, **request_)
