"""The webhook behind the deployed API Gateway, which has its own ideas about paths, headers and bytes."""

import base64
import json
from uuid import uuid4

import pytest
import requests

from rio_partner.client import NotFound, StillUnreadable
from tests.e2e.driving import await_status, eventually, set_parameters, table_items

JSON = "application/json"
LIMIT = 256 * 1024


@pytest.fixture
def customer(sandbox):
    return sandbox.rio.add_customer(assets=0, drivers=0, tags=0, transport_orders=0, files=0)


@pytest.fixture
def url(sandbox):
    return f"{sandbox.webhook_url}/{sandbox.webhook_secret}"


def booking(customer, **fields):
    return {"integration_id": customer.integration_id, **fields}


def stored_body(client, delivery_id):
    return base64.b64decode(eventually(lambda: client.delivery(delivery_id)).body_base64)


def is_stored(sandbox, customer):
    return customer.integration_id in str(table_items(sandbox, "ControlTable"))


def kept_as(reply):
    assert (reply.status_code, reply.headers["Content-Type"]) == (422, "application/problem+json")
    return reply.json()["detail"].split()[-1].removesuffix(".")


@pytest.mark.parametrize(
    ("template", "encoding", "content_type"),
    [
        ('{"integration_id": "<id>", "company": "Müller"}', "utf-8", JSON),
        ('{"integration_id": "<id>", "company": "Müller"}', "utf-8-sig", "text/plain"),
        ('{"integration_id": "<id>", "company": "Müller"}', "utf-16", JSON),
        ('{"integration_id": "<id>", "company": "Müller"}', "utf-16-be", "application/octet-stream"),
        ('{"integration_id": "<id>", "company": "Müller €"}', "cp1252", f"{JSON}; charset=windows-1252"),
        ('{"data": {"IntegrationID": "<id>"}}', "utf-8", JSON),
        ("integrationId=<id>&company=Müller", "latin-1", "application/x-www-form-urlencoded"),
    ],
)
def test_a_body_books_and_is_stored_byte_for_byte(client, customer, url, template, encoding, content_type):
    body = template.replace("<id>", customer.integration_id).encode(encoding)

    reply = requests.post(url, body, headers={"Content-Type": content_type})

    assert reply.status_code == 202
    assert stored_body(client, reply.json()["delivery_id"]) == body
    await_status(client, customer, "active")


@pytest.mark.parametrize("method", ["POST", "PUT"])
@pytest.mark.parametrize("place", ["/{}", "?integration_id={}"])
def test_the_id_may_be_in_the_url(client, customer, url, method, place):
    assert requests.request(method, url + place.format(customer.integration_id)).status_code == 202
    await_status(client, customer, "active")


@pytest.mark.parametrize(("method", "scheme"), [("POST", "Bearer"), ("PUT", "Basic")])
def test_the_secret_may_be_in_a_header(sandbox, client, customer, method, scheme):
    def send(secret):
        value = secret if scheme == "Bearer" else base64.b64encode(f"rio:{secret}".encode()).decode()
        headers = {"Authorization": f"{scheme} {value}"}
        return requests.request(method, sandbox.webhook_url, json=booking(customer), headers=headers)

    assert send("wrong").status_code == 401
    assert not is_stored(sandbox, customer)
    assert send(sandbox.webhook_secret).status_code == 202
    assert is_stored(sandbox, customer)
    await_status(client, customer, "active")


@pytest.mark.parametrize("ending", ["", "/wrong"])
def test_without_the_secret_nothing_is_stored(sandbox, customer, ending):
    assert requests.post(sandbox.webhook_url + ending, json=booking(customer)).status_code == 401
    assert not is_stored(sandbox, customer)


def test_delete_terminates(sandbox, client, customer, url):
    assert requests.post(url, json=booking(customer)).status_code == 202
    await_status(client, customer, "active")

    assert requests.delete(f"{sandbox.webhook_url}/wrong/{customer.integration_id}").status_code == 401
    assert requests.delete(f"{url}/{customer.integration_id}").status_code == 202
    await_status(client, customer, "terminated")


def test_a_termination_in_a_header_is_disputed_and_a_replay_undoes_it(sandbox, client, customer, url):
    own, headers = customer.integration_id, {"ce-type": "cloud.rio.integration.terminated", "X-Api-Key": "x"}
    message = booking(customer, what="booked", timestamp="2026-03-02T00:00:00Z")
    delivery_id = requests.post(url, json=message, headers=headers).json()["delivery_id"]

    eventually(lambda: client.integration(own).disputed)
    kept = dict(client.delivery(delivery_id).headers)
    assert (kept["ce-type"], kept.get("x-api-key")) == (headers["ce-type"], None)

    try:
        set_parameters(sandbox, WebhookTypePath="what")
        assert client.replay(delivery_id).meaning == "booking"
        await_status(client, customer, "active")
    finally:
        set_parameters(sandbox, WebhookTypePath="")


def test_an_older_booking_does_not_undo_a_termination(sandbox, client, customer, url):
    def waiting():
        items = table_items(sandbox, "ControlTable")
        return [item for item in items if item["pk"]["S"] == customer.integration_id and "wake" in item]

    ending = booking(customer, event="subscription.cancelled", timestamp="2026-03-02T00:00:00Z")
    for message in (ending, booking(customer, occurred_at="2026-03-01T00:00:00Z")):
        assert requests.post(url, json=message).status_code == 202

    eventually(lambda: not waiting())
    assert client.integration(customer.integration_id).status == "terminated"


def test_the_largest_body_is_kept_and_one_byte_more_is_refused(sandbox, client, customer, url):
    body, headers = json.dumps(booking(customer)).encode().ljust(LIMIT), {"Content-Type": JSON}

    assert requests.post(url, body + b" ", headers=headers).status_code == 413
    assert not is_stored(sandbox, customer)
    assert stored_body(client, requests.post(url, body, headers=headers).json()["delivery_id"]) == body


def test_a_body_nested_too_deep_is_kept_unread(client, url):
    body = b"[" * 33 + b"]" * 33

    reply = requests.post(url, body, headers={"Content-Type": JSON})

    assert stored_body(client, kept_as(reply)) == body
    assert "nested more than 32 deep" in reply.json()["detail"]


def test_a_message_that_cannot_be_stored_is_answered_5xx(sandbox, customer, url):
    iam, outage = sandbox.client("iam"), {"RoleName": sandbox.resource("WebhookRole"), "PolicyName": "outage"}
    denial = {
        "Version": "2012-10-17",
        "Statement": [{"Effect": "Deny", "Action": "dynamodb:*", "Resource": "*"}],
    }
    iam.put_role_policy(PolicyDocument=json.dumps(denial), **outage)
    try:
        assert requests.post(url, json=booking(customer)).status_code == 503
    finally:
        iam.delete_role_policy(**outage)
    assert requests.post(url, json=booking(customer)).status_code == 202


def test_an_unread_delivery_books_when_replayed_after_setting_the_path(sandbox, client, customer, url):
    delivery_id = kept_as(requests.post(url, json={"order": {"tenant": customer.integration_id}}))
    eventually(lambda: delivery_id in [each.delivery_id for each in client.deliveries("unread")])
    with pytest.raises(StillUnreadable):
        client.replay(delivery_id)

    try:
        set_parameters(sandbox, WebhookIdPath="order.tenant")
        assert client.replay(delivery_id).integration_id == customer.integration_id
        await_status(client, customer, "active")
        assert delivery_id not in [each.delivery_id for each in client.deliveries("unread")]
        assert requests.post(url, json={"order": {"tenant": customer.integration_id}}).status_code == 202
    finally:
        set_parameters(sandbox, WebhookIdPath="")


def test_the_allow_list_guards_the_webhook_and_not_the_api(sandbox, client, customer, url):
    try:
        set_parameters(sandbox, WebhookAllowedIps="198.51.100.1, 192.0.2.0/24")
        assert requests.post(url, json=booking(customer)).status_code == 403
        with pytest.raises(NotFound):
            client.integration(customer.integration_id)
        # The emulator takes the source address from this header. API Gateway takes it from the connection.
        listed = {"X-Forwarded-For": "192.0.2.7"}
        assert requests.post(url, json=booking(customer), headers=listed).status_code == 202
        await_status(client, customer, "active")
    finally:
        set_parameters(sandbox, WebhookAllowedIps="")


def test_the_previous_secret_works_until_it_is_retired(sandbox, customer):
    secrets, secret = sandbox.client("secretsmanager"), {"SecretId": sandbox.outputs["WebhookSecretArn"]}
    interim = uuid4().hex

    def answer(offered):
        return requests.post(f"{sandbox.webhook_url}/{offered}", json=booking(customer)).status_code

    version = secrets.put_secret_value(SecretString=interim, **secret)["VersionId"]
    try:
        eventually(lambda: answer(interim) == 202)
        assert answer(sandbox.webhook_secret) == 202
    finally:
        secrets.put_secret_value(SecretString=sandbox.webhook_secret, **secret)
        secrets.update_secret_version_stage(VersionStage="AWSPREVIOUS", RemoveFromVersionId=version, **secret)

    # A miss makes the function read the secret again sooner than it would by itself.
    eventually(lambda: answer("wrong") == answer(interim) == 401)
    assert answer(sandbox.webhook_secret) == 202
