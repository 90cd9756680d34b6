"""What the application is sent. Signatures are checked by the specification, without the library."""

import base64
import hmac
import json
import time
from email.utils import formatdate
from itertools import pairwise

import pytest

from rio_partner.clock import DAY, HOUR
from tests.client.scripted import Reply, Scripted
from tests.support.stack import NOTIFY_SECRET

pytestmark = pytest.mark.deployed(Streams="tags")
NEW_SECRET = "whsec_" + base64.b64encode(b"n" * 32).decode()


@pytest.fixture
def receiver(stack):
    with Scripted() as receiver:
        receiver.on("POST", "/hook", Reply(status=204))
        stack.deploy(NotifyUrl=f"{receiver.url}/hook?key=MarkedKey")
        yield receiver


def signature(request, secret):
    signed = (
        f"{request.headers['webhook-id']}.{request.headers['webhook-timestamp']}.".encode() + request.body
    )
    key = base64.b64decode(secret.removeprefix("whsec_"))
    return "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode()


def one_event(stack, receiver, *replies):
    customer = stack.book()
    receiver.requests.clear()
    receiver.on("POST", "/hook", *replies)
    stack.patch(customer, paused=True)
    stack.settle()


def pauses_until_the_end(stack, receiver):
    while stack.notifications.waiting:
        stack.now = stack.notifications.next_turn()
        stack.settle()
    times = [int(request.headers["webhook-timestamp"]) for request in receiver.requests]
    return [later - earlier for earlier, later in pairwise(times)]


def test_every_event_is_posted_once_and_signed(stack, receiver):
    customer = stack.book()
    stack.patch(customer, reference="Müller/7")
    stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true")
    stack.settle()

    sent = {request.headers["webhook-id"]: json.loads(request.body) for request in receiver.requests}
    assert len(receiver.requests) == len(stack.events) == 4
    assert sent == {
        detail["id"]: {"type": name, "timestamp": detail["occurred_at"], "data": detail}
        for name, detail in stack.events
    }
    for request in receiver.requests:
        assert request.headers["webhook-signature"] == signature(request, NOTIFY_SECRET)
        assert (request.headers["Content-Type"], request.query) == ("application/json", {"key": "MarkedKey"})
    assert stack.notifications.waiting == {}


def test_repeats_begin_soon_grow_and_end_after_three_days_in_a_dead_letter(stack, receiver):
    one_event(stack, receiver, Reply(status=500))
    pauses = pauses_until_the_end(stack, receiver)

    assert pauses[0] < 30
    assert pauses == sorted(pauses)
    assert sum(pauses[:-1]) < 3 * DAY <= sum(pauses)
    assert len(pauses) < 20
    assert len({(request.headers["webhook-id"], request.body) for request in receiver.requests}) == 1
    assert receiver.requests[-1].headers["webhook-signature"] == signature(
        receiver.requests[-1], NOTIFY_SECRET
    )

    receiver.on("POST", "/hook", Reply(status=503), Reply(status=200))
    [dead] = stack.notifications.dead
    stack.notifications.add(dead)  # As `redrive` does.
    assert pauses_until_the_end(stack, receiver)[-1] < 30
    assert (receiver.requests[-1].body, len(stack.notifications.dead)) == (receiver.requests[0].body, 1)


def test_only_a_2xx_counts_and_no_redirect_is_followed(stack, receiver):
    refusals = [Reply(status=status, headers={"Location": "/other"}) for status in (302, 307, 304, 400, 410)]
    one_event(stack, receiver, *refusals, Reply(status=299))
    pauses_until_the_end(stack, receiver)
    assert [request.path for request in receiver.requests] == ["/hook"] * 6
    assert stack.notifications.dead == []


@pytest.mark.parametrize(
    ("asked", "pause"),
    [
        (lambda now: "120", 120),
        (lambda now: formatdate(now + HOUR, usegmt=True), HOUR),
        (lambda now: str(30 * DAY), 11 * HOUR),
        *((lambda now, text=text: text, 8) for text in ("0", "-1", "soon")),
    ],
)
def test_retry_after_is_honoured_as_far_as_sqs_can_wait(stack, receiver, asked, pause):
    # A date counts from the receiver's own clock, which is not the stack's.
    one_event(
        stack, receiver, lambda _: Reply(status=429, headers={"Retry-After": asked(time.time())}), Reply()
    )
    assert pauses_until_the_end(stack, receiver) == [pytest.approx(pause, abs=2)]


@pytest.mark.parametrize("interim", [(103,), (102, 100, 103, 103)])
def test_an_interim_reply_is_not_taken_for_the_answer(stack, receiver, interim):
    one_event(stack, receiver, Reply(status=200, interim=interim))
    assert (len(receiver.requests), pauses_until_the_end(stack, receiver)) == (1, [])


def test_one_refused_event_holds_up_no_other(stack, receiver):
    receiver.on("POST", "/hook", lambda request: Reply(status=500 if b"activated" in request.body else 200))
    stack.book()
    assert len(receiver.requests) == 2
    assert ["activated" in each.body for each in stack.notifications.waiting.values()] == [True]


def test_a_dead_receiver_delays_no_sync_and_its_url_stays_out_of_the_log(stack):
    with Scripted() as gone:
        stack.deploy(NotifyUrl=f"{gone.url}/MarkedKey")
    stack.assert_current(stack.book(), "tags")
    assert len(stack.notifications.waiting) == 2
    assert stack.slept < 1
    assert "ConnectionError" in stack.invoke("notify", {"action": "test"})["problem"]
    assert "Marked" not in stack.output.getvalue()


def test_both_secrets_sign_until_the_old_one_is_retired(stack, receiver):
    def signed_by():
        assert stack.invoke("notify", {"action": "test"}) == {"status": 204, "problem": None}
        request = receiver.requests[-1]
        signatures = request.headers["webhook-signature"].split(" ")
        return [each for each in (NOTIFY_SECRET, NEW_SECRET) if signature(request, each) in signatures]

    secrets = stack.aws.secretsmanager
    old = secrets.get_secret_value(SecretId="NotifySecret")["VersionId"]
    assert signed_by() == [NOTIFY_SECRET]
    secrets.put_secret_value(SecretId="NotifySecret", SecretString=NEW_SECRET)
    assert signed_by() == [NOTIFY_SECRET, NEW_SECRET]
    secrets.update_secret_version_stage(
        SecretId="NotifySecret", VersionStage="AWSPREVIOUS", RemoveFromVersionId=old
    )
    assert signed_by() == [NEW_SECRET]


def test_nothing_goes_unsigned_and_nothing_is_lost_while_the_secret_cannot_be_read(stack, receiver):
    stack.wire.fail("GetSecretValue", when=lambda call: call.function == "notify", times=None)
    stack.book()
    assert receiver.requests == []
    stack.wire.mend()
    pauses_until_the_end(stack, receiver)
    assert len(receiver.requests) == 2
