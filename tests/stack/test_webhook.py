import base64
import json
from urllib.parse import urlencode

import pytest

from rio_partner.clock import MINUTE
from tests.support.stack import WEBHOOK_SECRET

pytestmark = pytest.mark.deployed(Streams="tags")

ID = "0b5c7a52-6f0e-4c55-9d53-2f1f6f3c8a10"
OTHER = "7d1e2f30-aaaa-4bbb-8ccc-000000000002"
BOOKING = {"integration_id": ID}
ENDING = json.dumps(
    {"integration_id": ID, "type": "terminated", "fleet": "Müller & Söhne"}, ensure_ascii=False
)

# Each ends in the byte of a backslash.


def read(answer):
    assert answer.status == 202, answer.text
    return answer.json["integration_id"], answer.json["meaning"]


def stored_body(stack, delivery_id):
    return base64.b64decode(stack.api("GET", f"/deliveries/{delivery_id}").json["body_base64"])


def nested(depth):
    return b'{"a":' * (depth - 1) + json.dumps(BOOKING).encode() + b"}" * (depth - 1)


def test_the_id_is_found_wherever_and_however_it_is_written(stack):
    multipart = f'--x\r\nContent-Disposition: form-data; name="integration_id"\r\n\r\n{ID}\r\n--x--\r\n'
    for request in (
        {"body": BOOKING | {"account": OTHER, "plan": [1, None]}},
        {"body": {"integrationId": ID}},
        {"body": {"INTEGRATION-ID": f" {ID.upper()} "}},
        {"body": {"data": {"booking": [{"IntegrationID": ID}]}}},
        {"body": {"integration": {"id": ID}, "id": OTHER}},
        {"body": {"Message": json.dumps(BOOKING)}},
        {"body": [BOOKING, BOOKING]},
        {"body": nested(32)},
        {"body": urlencode(BOOKING).encode()},
        {"body": urlencode({"data[integration_id]": ID}).encode()},
        {"body": urlencode({"payload": json.dumps(BOOKING)}).encode()},
        {"body": multipart.encode()},
        {"body": ID.encode()},
        {"path": f"{WEBHOOK_SECRET}/{ID}"},
        {"query": {"integrationId": ID}},
        {"body": BOOKING, "method": "PUT"},
    ):
        assert read(stack.webhook(**request)) == (ID, "booking"), request


def test_encodings_and_content_types_make_no_difference_and_the_bytes_are_kept(stack):
    encodings = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman")
    bodies = [ENDING.encode(encoding) for encoding in encodings] + [base64.encodebytes(ENDING.encode())]
    for body in bodies:
        for content_type in (
            "application/json",
            "text/plain; charset=utf-16",
            "application/x-www-form-urlencoded",
        ):
            answer = stack.webhook(body, headers={"content-TYPE": content_type})
            assert read(answer) == (ID, "termination"), body
        assert stored_body(stack, answer.json["delivery_id"]) == body


@pytest.mark.parametrize(
    ("meaning", "messages"),
    [
        (
            "termination",
            [
                {"type": "terminated"},
                {"event": "subscription.cancelled"},
                {"event_type": "UNSUBSCRIBED"},
                {"eventType": "IntegrationDeleted"},
                {"action": "cancel"},
                {"status": "Canceled"},
                {"type": "subscription.updated", "status": "cancelled"},
                {"type": "subscription.cancelled", "data": {"type": "premium"}},
                {"event": {"name": "cloud.rio.booking.ended.v1"}},
                {"subscription": {"status": "expired"}},
                {"data": {"status": "cancelled"}},
                {"action": "deleted"},
                {"ereignis": "Kündigung"},
                {"Ereignis": "KUENDIGUNG"},
                {"ereignis": "Ku\u0308ndigung"},
                {"ereignis": "KÃ¼ndigung"},
                {"typ": "Vertragskündigung"},
                {"aktion": "Buchung storniert"},
                {"status": "gekündigt"},
                {"vertrag": {"status": "beendet"}},
                {"type": "terminated", "customer": {"type": "company"}, "data": {"type": "premium"}},
                {"type": "subscription.cancelled", "customer": {"status": "active"}},
                {"type": "subscription.cancelled", "status": "active"},
            ],
        ),
        (
            "booking",
            [
                {"type": "subscription.created", "status": "active"},
                {"type": "booking"},
                {"type": "booked", "can_cancel": True},
                {"type": "booked", "note": "Replaces the cancelled order", "trial": {"active": False}},
                {"type": "booked", "data": {"status": "cancelled"}},
                {"can_cancel": True},
                {"type": None},
                {"customer": {"state": "Bayern"}, "product": {"type": "premium"}},
                {"ereignis": "Buchung"},
                {"typ": "Neue Buchung", "status": "bestätigt"},
                {"company": "Terminated Ltd"},
                {"cancelled_at": None, "cancel_at_period_end": False, "end_date": "2027-01-01"},
                {"cancel_url": "https://example.com/cancel", "cancellation_period": "3 months"},
            ],
        ),
        (
            "unknown",
            [
                {"type": "vehicle.deleted"},
                {"type": "vehicle", "action": "deleted"},
                {"type": "invoice.updated", "status": "cancelled"},
                {"type": "trial.ended"},
                {"type": "not_cancelled"},
                {"type": "cancellation.requested"},
                {"type": "termination.revoked"},
                {"type": "subscription.updated"},
                {"type": "ping"},
                {"data": {"vin": "X", "status": "disconnected"}},
                {"type": "booking.updated", "action": "remove", "vehicles": []},
                {"type": 7},
                {"ereignis": "Kündigung vorgemerkt"},
                {"ereignis": "Fahrzeug gelöscht"},
            ],
        ),
    ],
)
def test_only_words_that_plainly_mean_the_end_terminate(stack, meaning, messages):
    for message in messages:
        assert read(stack.webhook(BOOKING | message)) == (ID, meaning), message
    assert stack.counted("UnreadableWebhooks") == (len(messages) if meaning == "unknown" else 0)


def test_german_words_are_read_in_a_legacy_charset_too(stack):
    message = BOOKING | {"ereignis": "Kündigung"}
    for body in (json.dumps(message, ensure_ascii=False), urlencode(message, encoding="cp1252")):
        assert read(stack.webhook(body.encode("cp1252"))) == (ID, "termination")


@pytest.mark.parametrize(
    ("name", "charset", "declared"),
    [
        ("Łódź Trans", "iso-8859-2", "ISO-8859-2"),
        ("表ソ", "cp932", '"cp932"'),
        ("Müller", "utf-8", "ISO-8859-1"),
        ("Müller", "utf-16", "ISO-8859-1"),
        ("Müller", "cp1252", "idna"),
    ],
)
def test_a_declared_charset_counts_unless_the_body_is_unicode(stack, name, charset, declared):
    fields = BOOKING | {"company": name}
    body = json.dumps(fields, ensure_ascii=False).encode(charset)
    stack.webhook(body, headers={"Content-Type": f"application/json; charset={declared}"})
    stack.settle()
    assert stack.api("GET", f"/integrations/{ID}").json["name"] == name


def test_a_multipart_form_gives_its_meaning_and_no_file_name_passes_for_a_field(stack):
    parts = [
        f"name=integration_id\r\nContent-Type: text/plain\r\n\r\n{ID}",
        'name="ereignis"\r\n\r\nKündigung',
        f'filename="integration_id"; name="contract"\r\n\r\n{OTHER}',
    ]
    body = "".join(f"--=_a b\r\nContent-Disposition: form-data; {part}\r\n" for part in parts) + "--=_a b--"
    assert read(stack.webhook(body.encode())) == (ID, "termination")


@pytest.mark.parametrize(
    "body",
    [
        json.dumps(BOOKING | {"company": "表"}, ensure_ascii=False).encode("cp932"),
        b"--x\nContent-Disposition: form-data; name*=a; name*0*=b\n\n",
        b"--x\nContent-Disposition: form-data; name*%b=a\n\n" % (b"1" * 5000),
        b"--x\nContent-Type: multipart/mixed; boundary*=idna''\xe4\n\n",
        b"".join(b"--%d\nContent-Type: multipart/mixed; boundary=%d\n\n" % (n, n + 1) for n in range(4000)),
    ],
    ids=["undeclared Shift JIS", "a name twice", "a long number", "a boundary's charset", "nested parts"],
)
def test_a_body_that_cannot_be_parsed_is_stored_all_the_same(stack, body):
    assert stack.webhook(body).status == 422
    [delivery] = stack.api("GET", "/deliveries").json["items"]
    assert stored_body(stack, delivery["delivery_id"]) == body


def test_headers_and_the_rest_of_the_url_are_read(stack):
    for request, meaning in (
        ({"headers": {"ce-type": "cloud.rio.integration.terminated"}}, "termination"),
        ({"headers": {"Ce-Type": "cloud.rio.integration.created.v1"}}, "booking"),
        ({"headers": {"X-RIO-Event": "K%C3%BCndigung"}}, "termination"),
        ({"headers": {"X-Event-Key": "subscription:cancelled"}}, "termination"),
        ({"headers": {"X-Webhook-Topic": "vehicle/deleted"}}, "unknown"),
        ({"headers": {"Connection": "close", "X-Client-Type": "server", "User-Agent": "Java/21"}}, "booking"),
        ({"headers": {"ce-type": "terminated"}, "body": BOOKING | {"type": "booked"}}, "unknown"),
        ({"headers": {"X-Integration-Id": ID, "X-Event": "terminated"}, "body": b""}, "termination"),
        ({"headers": {"X-Routing-Key": "de.rio.integration.terminated"}}, "termination"),
        ({"headers": {"X-Event": "lifecycle"}, "body": BOOKING | {"type": "terminated"}}, "termination"),
        ({"headers": {"X-Event": "vehicle"}, "body": BOOKING | {"action": "deleted"}}, "unknown"),
    ):
        assert read(stack.webhook(**{"body": BOOKING} | request)) == (ID, meaning), request


def test_headers_are_kept_but_never_a_credential(stack):
    plain = {"ce-type": "IntegrationCreatedV1", "ce-id": OTHER, "user-agent": "Java/21.0.2", "x-attempt": "2"}
    credentials = {
        "Authorization": f"Bearer {WEBHOOK_SECRET}",
        "Proxy-Authorization": "Marked",
        "Cookie": "a=Marked",
        "X-Api-Key": "Marked",
        "X-Hub-Signature-256": "Marked",
        "X-Amz-Security-Token": "Marked",
        "X-Whatever": "Marked9fK2mQ81zLw",
        "X-Event-Key": "key_Marked9fK2mQ81zLw",
        "X-Zugang": "rio:Marked2026!",
        "X-Zugang-Neu": ID.replace("0", "1"),
        "X-Scheme": "Bearer Marked",
        "X-Original-Url": "https://user:Marked@example.com/",
        "X-Event-Name": f"booked {WEBHOOK_SECRET}",
    }
    filler = {f"x-filler-{number}-id": "é " * 500 for number in range(200)}
    delivery_id = stack.webhook(BOOKING, headers=plain | credentials | filler).json["delivery_id"]
    kept = dict(stack.api("GET", f"/deliveries/{delivery_id}").json["headers"])
    assert kept.items() >= (plain | {"x-whatever": "[secret]", "x-zugang-neu": "[secret]"}).items()
    assert len(json.dumps(kept)) <= 16 * 1024
    assert "Marked" not in repr(stack.items("ControlTable"))


def test_a_company_called_terminated_becomes_active_also_a_second_time(stack):
    customer = stack.rio.add_customer()
    statuses = [
        stack.send(customer, kind, company_name="Terminated Ltd") for kind in (None, "terminated", None)
    ]
    assert statuses == ["active", "terminated", "active"]


def test_delete_terminates(stack):
    assert read(stack.webhook(method="DELETE", path=f"{WEBHOOK_SECRET}/{ID}")) == (ID, "termination")


def test_the_secret_may_come_in_a_header(stack):
    basic = base64.b64encode(f"anyone:{WEBHOOK_SECRET}".encode()).decode()
    for authorization in (f"Bearer {WEBHOOK_SECRET}", f"bearer  {WEBHOOK_SECRET}", f"Basic {basic}"):
        assert stack.webhook(BOOKING, path="", headers={"authorization": authorization}).status == 202


def test_wrong_secrets_store_nothing_and_do_not_each_reach_secrets_manager(stack):
    wrong = ("", "x", WEBHOOK_SECRET[:-1], WEBHOOK_SECRET + "x", WEBHOOK_SECRET.lower(), "ü\ud800", ID)
    for secret in wrong:
        assert stack.webhook(BOOKING, path=secret).status == 401
        for scheme in ("Bearer", "Basic"):
            assert (
                stack.webhook(BOOKING, path="", headers={"Authorization": f"{scheme} {secret}"}).status == 401
            )
    assert [call.operation for call in stack.wire.calls] == ["GetSecretValue"] * 2


def test_a_warm_webhook_makes_one_call(stack):
    stack.webhook(BOOKING)
    stack.wire.calls.clear()
    stack.webhook(BOOKING)
    assert [call.operation for call in stack.wire.calls] == ["PutItem"]


def test_the_secret_is_not_stored_even_if_the_sender_echoes_it(stack):
    text = json.dumps(BOOKING | {"callback": f"https://example.com/{WEBHOOK_SECRET}"})
    for encoding in ("utf-8", "utf-16"):
        answer = stack.webhook(text.encode(encoding), query={"secret": WEBHOOK_SECRET})
        assert stored_body(stack, answer.json["delivery_id"]).decode(encoding).endswith('/[secret]"}')
    answer = stack.webhook(base64.b64encode(text.encode()))
    assert stored_body(stack, answer.json["delivery_id"]).endswith(b'/[secret]"}')
    assert WEBHOOK_SECRET not in repr(stack.items("ControlTable"))


def test_the_old_secret_works_until_it_is_retired(stack):
    secrets = stack.aws.secretsmanager
    old = secrets.get_secret_value(SecretId="WebhookSecret")["VersionId"]
    stack.webhook(BOOKING)
    secrets.put_secret_value(SecretId="WebhookSecret", SecretString="new")
    stack.sleep(11)
    assert [stack.webhook(BOOKING, path=secret).status for secret in ("new", WEBHOOK_SECRET)] == [202, 202]
    secrets.update_secret_version_stage(
        SecretId="WebhookSecret", VersionStage="AWSPREVIOUS", RemoveFromVersionId=old
    )
    stack.sleep(61)
    assert [stack.webhook(BOOKING, path=secret).status for secret in (WEBHOOK_SECRET, "new")] == [401, 202]


def test_a_warm_webhook_outlives_a_failure_of_secrets_manager(stack):
    stack.webhook(BOOKING)
    stack.wire.fail("GetSecretValue", times=None)
    stack.sleep(5 * MINUTE)
    assert stack.webhook(BOOKING).status == 202


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "no integration id"),
        (b'{"id": 1}', "no integration id"),
        (b'{"integration_id": "../x"}', "is not valid"),
        (b'{"integration_id": 5}', "is not valid"),
        (f'{{"integration_id": "{ID}", "integration_id": "{OTHER}"}}'.encode(), "2 integration ids"),
        (b'{"integration_id": ', "line 1, column"),
        (nested(33), "more than 32 deep"),
        (b"[" * 100_000, "more than 32 deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_message_without_a_single_id_is_kept_and_the_cause_named(stack, body, cause):
    answer = stack.webhook(body)
    assert (answer.status, answer.headers["Content-Type"]) == (422, "application/problem+json")
    assert cause in answer.json["detail"]
    [delivery] = stack.api("GET", "/deliveries", status="unread").json["items"]
    assert stored_body(stack, delivery["delivery_id"]) == body
    assert stack.counted("UnreadableWebhooks") == 1


def test_the_size_limit_is_256_kb(stack):
    body = json.dumps(BOOKING).encode().ljust(256 * 1024)
    assert (stack.webhook(body).status, stack.webhook(body + b" ").status) == (202, 413)
    assert len(stack.items("ControlTable")) == 1


@pytest.mark.parametrize("operation", ["PutItem", "GetSecretValue"])
def test_a_message_that_cannot_be_stored_gets_a_5xx(stack, operation):
    stack.wire.fail(operation, times=None)
    assert stack.webhook(BOOKING).status == 503
    assert stack.slept < 7  # Well within the function's timeout.
    stack.wire.mend()
    assert (stack.webhook(BOOKING).status, stack.counted("WebhookErrors")) == (202, 1)


def test_a_throttle_of_some_seconds_costs_no_booking(stack):
    until = stack.now + 3
    stack.wire.fail("PutItem", "ThrottlingException", when=lambda _: stack.now < until, times=None)
    assert (stack.webhook(BOOKING).status, len(stack.items("ControlTable"))) == (202, 1)


def test_an_unread_message_is_replayed_once_the_paths_are_set(stack):
    customer = stack.rio.add_customer()
    stack.webhook({"ref": {"key": customer.integration_id}, "what": "booked", "type": "vehicle"})
    [delivery] = stack.api("GET", "/deliveries").json["items"]
    replay = f"/deliveries/{delivery['delivery_id']}/replay"
    assert stack.api("POST", replay).status == 422

    stack.deploy(WebhookIdPath="ref.key", WebhookTypePath="what")
    assert stack.api("POST", replay).json["meaning"] == "booking"
    stack.settle()
    assert stack.status(customer) == "active"
    assert [item["status"] for item in stack.api("GET", "/deliveries").json["items"]] == ["read"]


def test_only_an_unread_message_can_be_discarded(stack):
    stack.webhook(b"a test")
    stack.webhook(BOOKING)
    both = stack.api("GET", "/deliveries").json["items"]
    assert [stack.api("DELETE", f"/deliveries/{item['delivery_id']}").status for item in both] == [409, 200]
    assert stack.api("GET", "/deliveries").json["items"] == both[:1]


@pytest.mark.deployed(WebhookIdPath="a[")
def test_a_broken_path_parameter_loses_no_message(stack):
    assert "WebhookIdPath" in stack.webhook(BOOKING).json["detail"]
    assert len(stack.items("ControlTable")) == 1


@pytest.mark.deployed(WebhookAllowedIps="192.0.2.0/24, 2001:db8::1")
def test_the_allow_list_guards_the_webhook_alone(stack):
    statuses = [
        stack.webhook(BOOKING, address=a).status for a in ("192.0.2.9", "2001:db8::1", "198.51.100.1")
    ]
    assert statuses == [202, 202, 403]
    stack.deploy(WebhookAllowedIps="198.51.100.1")
    assert stack.api("GET", "/integrations").status == 200


def test_a_probe_checks_the_secret_and_stores_nothing(stack):
    assert (stack.webhook(method="GET").status, stack.webhook(method="GET", path="x").status) == (200, 401)
    assert stack.items("ControlTable") == []
