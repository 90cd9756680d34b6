"""Who a customer is: its name, reference, metadata and booking."""

import json
from urllib.parse import urlencode

import pytest

from rio_partner.clock import DAY, MINUTE, format_time
from tests.stack.test_erasure import erase
from tests.stack.test_order import replay
from tests.stack.test_stored_formats import restore

pytestmark = pytest.mark.deployed(Streams="tags")


@pytest.fixture
def customer(stack):
    return stack.rio.add_customer()


def path_of(customer):
    return f"/integrations/{customer.integration_id}"


def described(stack, customer):
    view = stack.show(customer)
    return view["name"], view["reference"], view["metadata"]


def with_reference(stack, reference, **query):
    return stack.api("GET", "/integrations", reference=reference, **query).json


def test_the_booking_and_its_name_outlast_the_delivery(stack, customer):
    stack.send(customer, "booked", account_name="Müller & Söhne", plan={"seats": 3})
    for item in stack.items("ControlTable"):
        if "expires_at" in item:
            key = {name: item[name] for name in ("pk", "sk")}
            stack.aws.dynamodb.delete_item(TableName="ControlTable", Key=key)
    stack.wait(100 * DAY, every=100 * DAY)

    assert described(stack, customer) == ("Müller & Söhne", None, {})
    assert stack.show(customer)["booking"]["plan"] == {"seats": 3}
    [listed] = stack.api("GET", "/integrations").json["items"]
    assert listed["name"] == "Müller & Söhne"
    assert "booking" not in listed


def test_the_usual_names_are_found_and_no_other(stack):
    cases = [
        ({"companyName": "A"}, "A"),
        ({"data": {"account": {"id": "7", "name": " A "}}}, "A"),
        ({"Firmenname": "A"}, "A"),
        ({"customer_name": "A person", "company": {"name": "A"}}, "A"),
        ({"company": "A and B"}, "A and B"),
        ({"account_name": "x" * 300}, "x" * 200),
        ({"account": "9f0c7a52-6f0e-4c55-9d53-2f1f6f3c8a99"}, None),
        ({"name": "The app", "contact": {"name": "A person"}, "partner": {"company_name": "We"}}, None),
        ({"account_name": ["A"], "company_name": ""}, None),
    ]
    customers = [stack.rio.add_customer() for _ in cases]
    for each, (fields, _) in zip(customers, cases, strict=True):
        stack.send(each, "booked", **fields)
    assert [stack.show(each)["name"] for each in customers] == [name for _, name in cases]


@pytest.mark.parametrize(
    "encode",
    [
        lambda fields: json.dumps(fields, ensure_ascii=False).encode("utf-16"),
        lambda fields: json.dumps(fields, ensure_ascii=False).encode("cp1252"),
        lambda fields: urlencode(fields).encode(),
        lambda fields: urlencode(fields, encoding="cp1252").encode(),
    ],
)
def test_a_booking_in_any_form_becomes_json(stack, customer, encode):
    fields = {"integration_id": customer.integration_id, "account_name": "Weiß & Müller"}
    stack.webhook(encode(fields))
    stack.settle()
    assert (stack.show(customer)["booking"], stack.show(customer)["name"]) == (fields, "Weiß & Müller")


def test_numbers_keep_their_spelling_and_what_json_lacks_breaks_no_reader(stack, customer):
    odd = f'"price": 1.10, "odd": NaN, "half": "\\ud83d", "long": {"9" * 5000}'
    stack.webhook(f'{{"integration_id": "{customer.integration_id}", {odd}}}'.encode())
    stack.settle()
    stack.api("PATCH", path_of(customer), b'{"metadata": {"big": 12345678901234567890.120}}')
    text = stack.api("GET", path_of(customer)).text
    assert '"price":1.10,"odd":null,"half":"\ufffd","long":"999' in text
    assert '"metadata":{"big":12345678901234567890.120}' in text


def test_the_latest_booking_stands_whichever_came_first(stack, customer):
    earlier, later = (format_time(stack.now - age) for age in (60, 30))
    stack.send(customer, "booked", account_name="New", occurred_at=later)
    stack.send(customer, "booked", account_name="Old", occurred_at=earlier)
    stack.send(customer, "ping", account_name="No booking")
    stack.send(customer, "terminated", account_name="No booking")
    assert (stack.show(customer)["name"], stack.show(customer)["booking"]["occurred_at"]) == ("New", later)

    stack.send(customer, "booked", plan="pro")
    assert (stack.show(customer)["name"], stack.show(customer)["booking"]["plan"]) == ("New", "pro")


def test_a_message_without_a_body_leaves_the_booking(stack, customer):
    stack.send(customer, "booked", plan="pro")
    assert stack.webhook(query={"integration_id": customer.integration_id}).status == 202
    stack.settle()
    assert stack.show(customer)["booking"]["plan"] == "pro"


def test_a_message_of_unknown_type_is_the_booking_if_it_booked_and_until_a_known_one_comes(stack, customer):
    by_hand = stack.rio.add_customer()
    stack.api("PUT", path_of(by_hand))
    for each in (customer, by_hand):
        stack.send(each, "purchase", account_name="First")
        stack.send(each, "purchase", account_name="Second")
    for name_path in ("", "account_name"):
        stack.deploy(WebhookNamePath=name_path)
        assert [stack.show(each)["name"] for each in (customer, by_hand)] == ["First", None]
    stack.send(customer, "booked", account_name="Known", occurred_at=format_time(stack.now - DAY))
    assert (stack.show(customer)["name"], stack.show(customer)["booking"]["type"]) == ("Known", "booked")


def test_a_stale_reading_of_the_profile_overwrites_nothing(stack, customer):
    stack.patch(stack.book(customer), reference="K-7")
    stack.wire.intercept("GetItem", lambda *_: {}, lambda call: "profile" in repr(call.request))
    stack.patch(customer, name="Ours")
    assert described(stack, customer) == ("Ours", "K-7", {})


@pytest.mark.parametrize("cleared", [None, "  "])
def test_a_name_set_by_hand_outlasts_later_messages_until_it_is_cleared(stack, customer, cleared):
    stack.send(customer, "booked", account_name="First")
    stack.patch(customer, name="Ours", reference="K-7", metadata={"plan": "pro"})
    stack.terminate(customer)
    stack.send(stack.book(customer), "booked", account_name="Second")
    assert described(stack, customer) == ("Ours", "K-7", {"plan": "pro"})

    assert stack.patch(customer, name=cleared)["name"] == "Second"
    assert described(stack, customer) == ("Second", "K-7", {"plan": "pro"})
    stack.patch(customer, reference="", metadata=None)
    assert described(stack, customer) == ("Second", None, {})


def test_a_change_by_hand_and_a_booking_at_the_same_moment_both_land(stack, customer):
    def book_first(call, send):
        with stack.wire.released():
            stack.send(customer, "booked", account_name="Theirs")
        return send(call.request)

    stack.book(customer)
    stack.wire.intercept("TransactWriteItems", book_first)
    stack.patch(customer, reference="K-7")
    assert described(stack, customer) == ("Theirs", "K-7", {})


def test_a_booking_by_hand_may_say_who_it_is_and_its_first_event_has_the_reference(stack, customer):
    stack.api("PUT", path_of(customer), {"name": "Ours", "reference": "K-7"})
    stack.settle()
    assert stack.api("PUT", path_of(customer), b"").status == 202
    assert (described(stack, customer), stack.show(customer)["booking"]) == (("Ours", "K-7", {}), None)
    assert {detail["reference"] for _, detail in stack.events} == {"K-7"}


def test_the_name_path_also_reaches_earlier_bookings(stack, customer):
    other = stack.rio.add_customer()
    stack.send(customer, "booked", account_name="Usual", holder={"title": "Wanted"})
    stack.send(other, "booked", account_name="Usual")
    stack.deploy(WebhookNamePath="holder.title")
    assert {view["name"] for view in stack.api("GET", "/integrations").json["items"]} == {"Wanted", "Usual"}

    stack.deploy(WebhookNamePath="no JMESPath (")
    assert stack.send(stack.rio.add_customer(), "booked") == "active"
    assert stack.show(customer)["name"] == "Usual"


def test_a_replay_takes_a_misread_booking_away_from_the_wrong_customer(stack, customer):
    wrong = stack.rio.add_customer()
    stack.send(wrong, "booked", tenant=customer.integration_id, account_name="Right")
    replay(stack, 0, WebhookIdPath="tenant")
    assert (stack.show(wrong)["name"], stack.show(wrong)["booking"]) == (None, None)
    assert stack.show(customer)["name"] == "Right"


@pytest.mark.parametrize("found_by", ["the API", "the scheduler"])
def test_a_customer_of_format_1_gets_its_booking_from_the_stored_delivery(stack, found_by):
    customer, _ = restore(stack, 1)
    booking = {"integration_id": customer.integration_id, "account_name": "Early"}
    [delivery] = [item for item in stack.items("ControlTable") if item["status"]["S"] == "read"]
    stack.aws.dynamodb.put_item(
        TableName="ControlTable", Item=delivery | {"body": {"B": json.dumps(booking).encode()}}
    )
    if found_by == "the scheduler":
        stack.wait(4 * MINUTE)
        key = {name: delivery[name] for name in ("pk", "sk")}
        stack.aws.dynamodb.delete_item(TableName="ControlTable", Key=key)
    assert stack.api("GET", "/integrations").json["items"][0]["name"] == "Early"
    assert stack.show(customer)["booking"] == booking


def test_a_reference_finds_exactly_those_who_have_it_page_by_page(stack):
    reference = "K 7+ä/#&%,"
    *ours, similar, former = customers = [stack.book(tags=0) for _ in range(5)]
    for each in customers:
        stack.patch(each, reference=reference)
    stack.patch(similar, reference=reference.lower())
    stack.patch(former, reference=None)
    stack.terminate(ours[0])

    first = with_reference(stack, reference, limit=2)
    rest = with_reference(stack, reference, cursor=first["next_cursor"])
    found = [view["integration_id"] for view in first["items"] + rest["items"]]
    assert (found, rest["has_more"]) == (sorted(each.integration_id for each in ours), False)
    assert len(with_reference(stack, reference, status="active")["items"]) == 2
    assert with_reference(stack, "other", cursor=first["next_cursor"])["status"] == 400


def nested(depth):
    return b'{"metadata": ' + b'{"a":' * depth + b"1" + b"}" * (depth + 1)


def test_what_is_over_a_limit_is_refused_by_name_and_changes_nothing(stack, customer):
    stack.book(customer)
    stack.patch(customer, name="ü" * 200, reference="r" * 200, metadata={"a": "ü" * 4092})
    assert stack.api("PATCH", path_of(customer), nested(32)).status == 200
    before = stack.show(customer)
    for body, status, named in [
        ({"name": "Marked" * 34}, 400, "200 characters"),
        ({"name": "Fine", "reference": "r" * 201}, 400, "200 characters"),
        ({"metadata": {"a": "ü" * 4092 + "x"}}, 413, "8192 bytes"),
        ({"metadata": {"a": "Marked" * 20_000}}, 413, "65536 bytes"),
        (nested(33), 400, "32 deep"),
        (nested(5000), 400, "32 deep"),
        (b'{"metadata": {"a": %s}}' % (b"9" * 1001), 400, "1000 characters"),
        (b'{"metadata": {"a": NaN}}', 400, "not valid JSON"),
        (b'{"metadata": {"a": "\\ud83d"}}', 400, "surrogate"),
        (b'{"name": "\\ud83d"}', 400, "`name`"),
        ({"name": 7}, 400, "`name`"),
        ({"metadata": ["Marked"]}, 400, "`metadata`"),
        ({"paused": "Marked"}, 400, "`paused`"),
        ({"other": "Marked"}, 400, "`other`"),
        (["Marked"], 400, "JSON object"),
        (b"", 400, "JSON object"),
    ]:
        answer = stack.api("PATCH", path_of(customer), body)
        assert answer.status == status, answer.text
        assert named in answer.json["detail"], answer.text
        assert "Marked" not in answer.text
    assert stack.show(customer) == before
    assert stack.api("PUT", path_of(stack.rio.add_customer()), {"name": "n" * 201}).status == 400
    assert "200" in with_reference(stack, "r" * 201)["detail"]
    assert len(stack.api("GET", "/integrations").json["items"]) == 1


def test_nothing_is_kept_about_an_unknown_or_erased_customer(stack, customer):
    assert stack.api("PATCH", path_of(customer), {"name": "Ours"}).status == 404
    assert stack.items("ControlTable") == []

    stack.send(customer, "booked", account_name="Theirs")
    stack.patch(customer, reference="K-7", metadata={"a": 1})
    assert erase(stack, customer)["name"] is None
    for _ in ("while erasing", "afterwards"):
        assert stack.api("PATCH", path_of(customer), {"name": "Ours"}).status == 409
        assert (described(stack, customer), stack.show(customer)["booking"]) == ((None, None, {}), None)
        assert with_reference(stack, "K-7")["items"] == []
        stack.settle()
    assert (stack.events[-1][0], stack.events[-1][1]["reference"]) == ("integration.erased", "K-7")


def test_a_booking_during_an_erasure_starts_a_new_profile(stack, customer):
    stack.send(customer, "booked", account_name="Old")
    stack.patch(customer, reference="K-7")
    erase(stack, customer)
    assert stack.send(customer, "booked", account_name="New") == "active"
    assert described(stack, customer) == ("New", None, {})


def test_an_erased_booking_that_was_stamped_ahead_does_not_pass_to_the_next(stack, customer):
    stack.send(customer, "booked", account_name="Old", occurred_at=format_time(stack.now + 120))
    erase(stack, customer)
    stack.api("PUT", path_of(customer), {"reference": "New"})
    stack.settle()
    assert (described(stack, customer), stack.show(customer)["booking"]) == ((None, "New", {}), None)
    assert dict(stack.events)["integration.erased"]["reference"] is None
