"""A customer's account, and the claims that link a booking to the partner's tenant."""

import base64
import json
from urllib.parse import quote

import pytest

from rio_partner.api.claims import MOST_AT_ONCE
from rio_partner.client import BadRequest, Conflict, NotFound
from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner_cli.simulator import Reply
from tests.stack.test_stored_formats import restore as load_format
from tests.support.restoring import back_up, command, lose, restore
from tests.support.wire import WRITES, Killed, aws_error

pytestmark = pytest.mark.deployed(Streams="tags")


def jwt(payload, header='{"alg": "none"}'):
    parts = (base64.urlsafe_b64encode(part.encode()).decode().rstrip("=") for part in (header, payload, ""))
    return ".".join(parts)


def of_one_account(stack, number):
    customers = [stack.rio.add_customer(files=0) for _ in range(number)]
    for customer in customers:
        customer.account_id = "A"
        stack.book(customer)
    return customers


def references(stack, customers):
    return [stack.show(customer)["reference"] for customer in customers]


def claim_events(stack):
    stack.settle()
    claims = [detail for name, detail in stack.events if name == "integration.claimed"]
    return sorted((detail["integration_id"], detail["reference"]) for detail in claims)


def ids(items):
    return sorted(each.integration_id for each in items)


@pytest.mark.parametrize(
    ("token", "account"),
    [
        (jwt('{"account": "A"}'), "A"),
        (jwt('{"sub": "???>>>", "account": "Kühl/1"}'), "Kühl/1"),
        ("opaque", None),
        ("opaque.with.stops", None),
        (jwt('{"account": "A"}', header="no header"), None),
        (jwt('{"account": "A"}') + ".encrypted.tag", None),
        (jwt('{"tenant": "A"}'), None),
        (jwt('["account"]'), None),
        (jwt("[" * 20_000), None),
        *(
            (jwt(json.dumps({"account": each})), None)
            for each in (None, "", " ", 7, ["A"], "\ud800", "x" * 201)
        ),
    ],
    ids=lambda value: ascii(value)[-20:],
)
def test_the_account_is_that_of_a_jwt_and_any_other_token_still_activates(stack, token, account):
    reply = Reply(200, json.dumps({"access_token": token, "expires_in": 3600}).encode())
    stack.rio.inject(reply, when=lambda request: request.api == "oauth", times=None)
    view = stack.show(stack.book())
    assert view["status"] == "active"
    assert view["account_id"] == account


def test_no_message_and_no_request_sets_the_account(stack):
    stack.rio.token_prefix = "opaque"
    customer = stack.rio.add_customer()
    stack.send(customer, "booked", account="A", account_id="A")
    stack.token(customer, rejected_token=jwt('{"account": "A"}'))
    for method in ("PUT", "PATCH"):
        assert (
            stack.api(method, f"/integrations/{customer.integration_id}", {"account_id": "A"}).status == 400
        )
    stack.sync(customer)
    assert stack.show(customer)["account_id"] is None
    assert stack.api("POST", "/claims", {"reference": "t1", "account_id": "A"}).status == 404


@pytest.mark.deployed(Streams="assets")
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_customer_of_an_earlier_release_gets_its_account_with_its_next_token(stack, client, version):
    customer, _ = load_format(stack, version)
    stack.wait(4 * MINUTE)
    view = stack.show(customer)
    assert view["account_id"] == customer.account_id
    assert ids(client.claim(view["reference"] or "t1", account_id=view["account_id"])) == ids([customer])


def test_a_paused_customer_gets_its_account_within_a_day(stack):
    stack.rio.token_prefix = "opaque"
    customer = stack.book()
    stack.patch(customer, paused=True)
    stack.rio.token_prefix = ""
    stack.wait(DAY + HOUR, every=HOUR)
    assert stack.show(customer)["account_id"] == customer.account_id


def test_the_account_follows_the_token_and_goes_with_the_erasure(stack, client):
    [customer] = of_one_account(stack, 1)
    customer.account_id = "B"
    stack.rio.expire_tokens(customer)
    stack.sync(customer)
    with pytest.raises(NotFound):
        client.claim("t1", account_id="A")
    client.claim("t1", account_id="B")

    assert client.erase(customer.integration_id).account_id is None
    stack.settle()
    assert [item["sk"]["S"] for item in stack.items("ControlTable")] == ["integration"]
    assert list(client.claimed_by("t1")) == []


def test_a_claim_gets_the_accounts_active_customers_once_and_a_rival_nothing(stack, client):
    first, second, ended = of_one_account(stack, 3)
    stranger = stack.book()
    stack.terminate(ended)

    for _ in range(2):
        claimed = client.claim("t1", account_id="A")
        assert ids(claimed) == ids([first, second])
        assert {view.reference for view in claimed} == {"t1"}

    assert references(stack, [first, second, ended, stranger]) == ["t1", "t1", None, None]
    assert claim_events(stack) == [(each, "t1") for each in ids([first, second])]
    assert stack.activity(first)[0]["type"] == "integration.claimed"
    assert ids(client.claimed_by("t1")) == ids([first, second])
    for whom in ({"account_id": "A"}, {"integration_id": first.integration_id.upper()}):
        with pytest.raises(Conflict) as refused:
            client.claim("t2", **whom)
        assert "t1" not in str(refused.value)


def test_a_claim_that_one_customer_refuses_changes_none(stack, client):
    customers = sorted(of_one_account(stack, 3), key=lambda each: each.integration_id)
    stack.patch(customers[1], reference="t2")
    before = stack.items("ControlTable")
    with pytest.raises(Conflict):
        client.claim("t1", account_id="A")
    assert stack.items("ControlTable") == before


def test_only_an_active_customer_can_be_claimed(stack, client):
    pending, unknown, ended = stack.rio.add_customer(), stack.rio.add_customer(), stack.book()
    stack.terminate(ended)
    client.book(pending.integration_id)
    before = stack.items("ControlTable")
    for customer in (pending, unknown, ended):
        for whom in ({"account_id": customer.account_id}, {"integration_id": customer.integration_id}):
            with pytest.raises(NotFound):
                client.claim("t1", **whom)
    assert stack.items("ControlTable") == before


def test_a_claim_that_names_nobody_gets_nobody(stack, client):
    stack.rio.token_prefix = "opaque"  # So that there is a customer whose account is null.
    own = stack.book().integration_id
    before = stack.items("ControlTable")
    bodies = [
        b"",
        {},
        {"reference": "t1"},
        {"integration_id": own},
        {"reference": "t1", "integration_id": "*"},
    ]
    bodies.append({"reference": "t1", "account_id": "A", "integration_id": own})
    for nothing in (None, "", " ", 0, False, [], {}, "\ud800", "x" * 201):
        bodies += [
            {"reference": nothing, "integration_id": own},
            {"reference": "t1", "account_id": nothing},
            {"reference": "t1", "integration_id": nothing},
            {"reference": "t1", "account_id": nothing, "integration_id": own},
        ]
    assert [body for body in bodies if stack.api("POST", "/claims", body).status != 400] == []
    with pytest.raises(BadRequest, match="exactly one"):
        client.claim("t1", account_id=None)
    assert stack.items("ControlTable") == before


@pytest.mark.parametrize("read", range(1, 5))
@pytest.mark.parametrize("rival_names", ["the account", "one id"])
def test_of_two_rivals_one_wins_whole_wherever_the_other_comes_between(stack, read, rival_names):
    customers = of_one_account(stack, 2)
    whom = {"account_id": "A"} if rival_names == "the account" else {"integration_id": ids(customers)[-1]}
    answers = []

    def with_a_rival_after_it(call, send):
        reply = send(call.request)
        answers.append(stack.api("POST", "/claims", {"reference": "t2", **whom}).status)
        return reply

    stack.api("GET", "/streams")
    stack.wire.intercept("GetItem", with_a_rival_after_it, skip=read - 1)
    answers.append(stack.api("POST", "/claims", {"reference": "t1", "account_id": "A"}).status)

    assert answers == [200, 409]
    assert "t1" not in references(stack, customers)


def test_a_claim_whose_answer_is_lost_can_be_repeated(stack, client):
    [customer] = of_one_account(stack, 1)

    def lose_the_answer(call, send):
        send(call.request)
        raise aws_error("InternalServerError")

    stack.wire.intercept("TransactWriteItems", lose_the_answer)
    assert stack.api("POST", "/claims", {"reference": "t1", "account_id": "A"}).status == 500
    client.claim("t1", account_id="A")
    assert claim_events(stack) == [(customer.integration_id, "t1")]


def test_an_account_with_too_many_bookings_for_one_write_is_refused_whole(stack, client):
    customers = of_one_account(stack, MOST_AT_ONCE + 1)
    with pytest.raises(BadRequest, match="by `integration_id`"):
        client.claim("t1", account_id="A")
    assert list(client.claimed_by("t1")) == []

    client.claim("t1", integration_id=customers[0].integration_id)
    assert ids(client.claim("t1", account_id="A")) == ids(customers)
    assert len(stack.wire.named("TransactWriteItems")[-1].request["TransactItems"]) <= 100


def test_a_reference_gets_its_own_customers_and_no_other_input_gets_anybody(stack, client):
    texts = ["t1", "T1", "t1 ", "t%31", "t?", "a/b", "a%2Fb", "a+b", "a b", "..", "*", "None", "ü🚚#"]
    owners = {text: stack.book() for text in texts}
    stack.book()
    for text, customer in owners.items():
        client.claim(text, integration_id=customer.integration_id)

    for text, customer in owners.items():
        assert ids(client.claimed_by(text)) == [customer.integration_id]
        page = stack.api("GET", f"/references/{quote(text, safe='')}/integrations").json
        assert [item["reference"] for item in page["items"]] == [text]
    for nothing in (None, "", " ", "t", "t\ud800", "x" * 5000):
        assert list(client.claimed_by(nothing)) == []
    for no_text in (..., ["t1"], 1):
        with pytest.raises(BadRequest, match="is text"):
            client.claimed_by(no_text)
    assert stack.api("GET", "/references//integrations").status == 404


def test_a_restore_brings_the_reference_with_its_first_write_and_leaves_the_account_to_rio(stack, client):
    [customer] = of_one_account(stack, 1)
    client.claim("t1", account_id="A")
    source = lose(stack)
    stack.wire.kill(after_it_lands=True, when=lambda call: call.operation in WRITES)
    with pytest.raises(Killed):
        command(stack, *source)
    stack.wire.dead = False

    view = stack.show(customer)
    assert view["status"] == "active"
    assert view["reference"] == "t1"
    assert view["account_id"] is None
    restore(stack, source)
    stack.settle()
    with pytest.raises(Conflict):
        client.claim("t2", account_id="A")


def test_a_restore_undoes_no_later_claim_and_says_so(stack, client):
    [customer] = of_one_account(stack, 1)
    client.claim("t1", account_id="A")
    source = back_up(stack)
    stack.patch(customer, reference="t2")
    [tally] = restore(stack, source, "--overwrite", "--yes").values()
    assert references(stack, [customer]) == ["t2"]
    assert tally.notes == ["Its reference stays t2, and was t1 in the source. Check it."]
