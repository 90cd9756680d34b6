"""Whatever RIO answers, the stream ends with the right records or says that it failed."""

import gzip
import json
from email.utils import formatdate

import pytest

from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner.rio import page, transport
from rio_partner_cli.simulator import CutOff, Drop, Reply, Simulator, Stall

pytestmark = pytest.mark.deployed(Streams="assets")
MUELLER = '{"items": [{"id": "~", "name": "Müller", "note": "„Weiß“"}]}'


@pytest.fixture
def customer(stack):
    stack.rio.page_size = 2
    return stack.rio.add_customer(assets=5)


def on_page_two(stack, fault, times=1):
    stack.rio.inject(fault, when=lambda request: request.stream, skip=1, times=times)


def listings(stack):
    return [request for request in stack.rio.requests if request.stream]


def test_a_token_rejected_on_page_two_is_refreshed_once(stack, customer):
    on_page_two(stack, lambda request: stack.rio.expire_tokens(customer))
    stack.assert_current(stack.book(customer), "assets")
    assert len(stack.rio.issued_tokens) == 2


@pytest.mark.deployed(Streams="assets,drivers,tags")
def test_streams_that_meet_the_same_401_share_one_refresh(stack, customer):
    stack.book(customer)
    stack.rio.expire_tokens(customer)
    stack.sync(customer)
    stack.assert_current(customer, "assets", "drivers", "tags")
    assert len(stack.rio.issued_tokens) == 2


def test_a_401_to_the_new_token_is_a_failure(stack, customer):
    on_page_two(stack, Reply(401), times=None)
    assert "401" in stack.show(stack.book(customer), "assets")["last_error"]
    assert len(stack.rio.issued_tokens) == 2


def test_a_token_that_expires_during_a_pause_is_not_used_after_it(stack, customer):
    stack.rio.token_lifetime = 5
    on_page_two(stack, Reply(429, headers={"Retry-After": "10"}))
    stack.assert_current(stack.book(customer), "assets")
    assert [request.status for request in listings(stack)] == [200, 429, 200, 200, 200]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (lambda now: "0.503", 0.503),
        (lambda now: " 7 ", 7),
        (lambda now: "2, 6", 6),
        (lambda now: formatdate(now + 9, usegmt=True), 8),
        (lambda now: str(int(now) + 9), 8),
        *[
            (lambda now, text=text: text, 0)
            for text in ("0", "-5", "nan", "soon", "", "Thu, 01 Jan 1970 00:00:00 GMT")
        ],
    ],
)
def test_retry_after_is_honoured_in_any_form(stack, customer, header, seconds):
    headers = {"Retry-After": header(stack.now), "Date": formatdate(stack.now, usegmt=True)}
    on_page_two(stack, Reply(429, headers=headers))
    stack.assert_current(stack.book(customer), "assets")
    _, refused, repeated, *_ = listings(stack)
    assert seconds <= repeated.at - refused.at + 1e-6 < seconds + 1.5


@pytest.mark.parametrize("status", [403, 429])
def test_rate_limit_headers_say_how_long_to_wait(stack, customer, status):
    stack.book(customer)
    for headers in (
        lambda: {"X-RateLimit-Reset": "7"},
        lambda: {"X-Rate-Limit-Remaining": "0", "X-Rate-Limit-Reset": str(stack.now + 7)},
        lambda: {"RateLimit-Reset": str(1000 * (stack.now + 7))},
        lambda: {"RateLimit": '"default";r=0;t=7'},
    ):
        stack.rio.requests.clear()
        on_page_two(stack, Reply(status, headers=headers()))
        stack.sync(customer)
        stack.assert_current(customer, "assets")
        _, refused, repeated, *_ = listings(stack)
        assert repeated.at - refused.at == pytest.approx(7, abs=0.1)


def test_a_403_that_asks_for_a_long_pause_is_one(stack, customer):
    stack.rio.inject(Reply(403, headers={"Retry-After": "120"}), when=lambda request: request.stream)
    assert stack.show(stack.book(customer), "assets")["state"] == "failing"
    stack.wait(3 * MINUTE)
    stack.assert_current(customer, "assets")


@pytest.mark.parametrize("name", ["X-RateLimit-Remaining", "X-RateLimit-Limit"])
def test_a_lasting_403_is_no_rate_limit_unless_that_is_spent(stack, customer, name):
    refusal = Reply(403, headers={name: "99"})
    stack.rio.inject(refusal, when=lambda request: request.stream, times=None)
    assert stack.show(stack.book(customer), "assets")["state"] == "not_granted"


def test_a_403_on_a_stream_that_has_worked_is_a_failure_until_it_has_lasted(stack, customer):
    stack.book(customer)
    stack.rio.inject(Reply(403), when=lambda request: request.stream)
    stack.sync(customer)
    assert stack.show(customer, "assets")["state"] == "failing"
    stack.wait(15 * MINUTE, every=15 * MINUTE)
    stack.assert_current(customer, "assets")

    customer.granted.remove("assets")
    stack.wait(5 * HOUR, every=HOUR)
    assert stack.show(customer, "assets")["state"] == "failing"
    assert stack.counted("StaleIntegrations")
    stack.wait(3 * HOUR, every=HOUR)
    assert stack.show(customer, "assets")["state"] == "not_granted"
    stack.wait(2 * DAY, every=DAY)
    assert stack.show(customer, "assets")["state"] == "not_granted"
    assert stack.records(customer, "assets") == customer.records("assets")


def test_a_long_pause_is_waited_out_by_the_schedule_and_the_pass_goes_on(stack, customer):
    on_page_two(stack, Reply(429, headers={"Retry-After": "600"}))
    stack.book(customer)
    assert stack.slept < 1
    assert "600 s" in stack.show(customer, "assets")["last_error"]
    stack.sync(customer)
    stack.wait(9 * MINUTE)
    assert len(listings(stack)) == 2
    stack.wait(2 * MINUTE)
    stack.assert_current(customer, "assets")
    assert listings(stack)[2].query == listings(stack)[1].query


@pytest.mark.parametrize(
    "fault",
    [
        Reply(503, b"<html>down</html>"),
        Reply(500),
        Reply(408),
        Drop(),
        CutOff(),
        Reply(200, b"<html>Maintenance</html>", {"Content-Type": "text/html"}),
        Reply(200, b'{"error": "busy"}'),
        Reply(200, b'{"items": [], "errors": ["partial"]}'),
        Reply(200, b'{"items": [], "status": "error"}'),
        Reply(200, b'{"items": [], "errorCode": 17}'),
        Reply(200, gzip.compress(b'{"items": []}')[:-8], {"Content-Encoding": "gzip"}),
        Reply(403, headers={"Retry-After": "1"}),
        Reply(403, headers={"X-RateLimit-Remaining": "0"}),
        Reply(403, headers={"X-RateLimit-Remaining": "7", "X-RateLimit-Reset": "3000"}),
    ],
)
def test_a_passing_fault_is_retried(stack, customer, fault):
    on_page_two(stack, fault, times=3)
    stack.assert_current(stack.book(customer), "assets")


def test_a_reply_that_never_comes_times_out_and_is_retried(stack, customer, monkeypatch):
    monkeypatch.setattr(transport, "READ_TIMEOUT", 1)
    on_page_two(stack, Stall(600))
    stack.assert_current(stack.book(customer), "assets")


@pytest.mark.parametrize("fault", [Reply(503), Reply(429, headers={"Retry-After": "1"})])
def test_a_failing_rio_gets_fewer_requests_than_a_healthy_one(stack, customer, fault):
    stack.book(customer)
    stack.wait(2 * HOUR, every=5 * MINUTE)
    healthy = len(listings(stack))
    stack.rio.inject(fault, when=lambda request: request.stream, times=None)
    stack.wait(2 * HOUR, every=5 * MINUTE)
    assert len(listings(stack)) - healthy < healthy / 2


def test_a_200_of_the_wrong_shape_is_a_failure_and_deletes_nothing(stack, customer):
    stack.book(customer)
    for body in (
        b'{"error": "busy"}',
        b'{"items": [], "errors": ["partial"]}',
        b'{"items": null}',
        b'{"items": {}}',
        b'{"items": [], "items": []}',
        b'{"items": [{"id": "a"},]}',
        b'{"items": []} trailing',
        b'{"items": [], "total_count": 5}',
        b'{"items": [], "has_more": true}',
        b'{"items": [%b]}' % (b"[" * 100_000),
        b'{"items": ["\xff"]}',
        b"[]",
        b"<html></html>",
        b"",
    ):
        stack.rio.inject(Reply(200, body), when=lambda request: "after" in request.query, times=None)
        stack.sync(customer)
        stack.rio.clear_faults()
        assert stack.show(customer, "assets")["state"] == "failing", body[:40]
        assert stack.records(customer, "assets") == customer.records("assets")
    stack.sync(customer)
    stack.assert_current(customer, "assets")


@pytest.mark.parametrize("status", [206, 304, 400, 404])
def test_other_statuses_fail_without_a_retry(stack, customer, status):
    on_page_two(stack, Reply(status))
    assert str(status) in stack.show(stack.book(customer), "assets")["last_error"]
    assert len(listings(stack)) == 2


def test_a_204_is_an_empty_page(stack, customer):
    last = max(customer.records("assets"))
    stack.rio.inject(Reply(204), when=lambda request: request.query.get("after") == last, times=None)
    stack.assert_current(stack.book(customer), "assets")


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (MUELLER.encode("cp1252"), "application/json; charset=windows-1252"),
        (MUELLER.encode(), "application/json; charset=ISO-8859-1"),
        (MUELLER.encode("utf-16"), "text/plain"),
    ],
    ids=["a declared charset", "UTF-8 declared as another", "UTF-16"],
)
def test_a_page_is_read_as_what_it_is(stack, customer, body, content_type):
    stack.rio.inject(Reply(200, body, {"Content-Type": content_type}), when=lambda request: request.stream)
    assert stack.records(stack.book(customer), "assets")["~"]["name"] == "Müller"


@pytest.mark.parametrize("content_type", ["application/json", "text/plain", "text/json; charset=ISO-8859-1"])
def test_a_damaged_record_does_not_change_how_its_neighbours_are_read(stack, customer, content_type):
    body = MUELLER.encode().replace(b"]}", b', {"id": "~~", "name": "M\xc3"}]}')
    stack.rio.inject(
        Reply(200, body, {"Content-Type": content_type}), lambda request: request.stream, times=None
    )
    assert "not text in UTF-8" in stack.show(stack.book(customer), "assets")["last_error"]
    assert stack.records(customer, "assets") == {}


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (MUELLER.encode("cp1252"), "text/plain"),
        (MUELLER.encode("cp1252"), "application/json; charset=unheard-of"),
        (gzip.compress(MUELLER.encode()), "application/json"),
    ],
    ids=["no charset", "an unknown charset", "gzip without its header"],
)
def test_a_page_that_does_not_say_how_to_read_it_is_refused(stack, customer, body, content_type):
    reply = Reply(200, body, {"Content-Type": content_type})
    stack.rio.inject(reply, lambda request: request.stream, times=None)
    assert "not text in UTF-8" in stack.show(stack.book(customer), "assets")["last_error"]


def test_the_size_limit_counts_what_a_reply_unpacks_to(stack, customer, monkeypatch):
    monkeypatch.setattr(page, "MAX_PAGE_BYTES", 50_000)
    body = gzip.compress(json.dumps({"items": [{"id": "x" * 60_000}]}).encode())
    on_page_two(stack, Reply(200, body, {"Content-Encoding": "gzip"}))
    assert "50,000 bytes" in stack.show(stack.book(customer), "assets")["last_error"]


@pytest.mark.deployed(Streams="drivers")
def test_no_token_goes_to_another_host(stack, customer):
    stack.book(customer)
    with Simulator() as elsewhere:
        home = stack.rio.api_base_url.removeprefix("http://")
        away = elsewhere.api_base_url.removeprefix("http://")
        for url in (
            f"http://{away}/x",
            f"//{away}/x",
            f"http://{home}@{away}/x",
            f"http://{away}\\@{home}/x",
        ):
            link = json.dumps({"items": [], "_links": {"next": {"href": url}}}).encode()
            for fault in (Reply(200, link), Reply(307, headers={"Location": url})):
                stack.rio.inject(fault, when=lambda request: request.stream)
                stack.sync(customer)
                assert "another host" in stack.show(customer, "drivers")["last_error"]
        assert elsewhere.requests == []


def test_a_redirect_at_home_is_followed_but_not_for_ever(stack, customer):
    redirect = Reply(302, headers={"Location": "/assets/assets?embed=(tags,master_data)"})
    stack.rio.inject(redirect, when=lambda request: request.stream)
    stack.assert_current(stack.book(customer), "assets")
    stack.rio.inject(redirect, when=lambda request: request.stream, times=None)
    stack.sync(customer)
    assert "redirected more than" in stack.show(customer, "assets")["last_error"]


@pytest.mark.deployed(Streams="assets,drivers,tags")
def test_streams_fail_independently_and_a_403_is_quiet(stack, customer):
    customer.granted.remove("drivers")
    stack.rio.inject(Reply(500), when=lambda request: request.stream == "tags", times=4)
    states = {name: status["state"] for name, status in stack.show(stack.book(customer))["streams"].items()}
    assert states == {"assets": "ok", "drivers": "not_granted", "tags": "failing"}

    customer.granted.add("drivers")
    stack.wait(20 * HOUR, every=2 * HOUR)
    assert len([request for request in listings(stack) if request.stream == "drivers"]) == 1
    assert stack.counted("FailedStreams") == 1
    stack.wait(DAY / 4, every=2 * HOUR)
    stack.assert_current(customer, "assets", "drivers", "tags")


def test_a_warm_worker_uses_the_token_that_it_has_until_it_nears_its_end(stack, customer):
    stack.book(customer)
    stack.wait(45 * MINUTE, every=15 * MINUTE)
    assert len(stack.wire.named("Invoke")) == 1
    stack.wait(30 * MINUTE, every=15 * MINUTE)
    assert len(stack.wire.named("Invoke")) == 2
    assert {request.status for request in listings(stack)} == {200}


def test_a_warm_worker_still_has_its_refresh_after_others_replaced_its_token(stack, customer):
    stack.book(customer)
    stack.token(customer, rejected_token=stack.rio.issued_tokens[0])
    stack.rio.expire_tokens(customer)
    stack.sync(customer)
    stack.assert_current(customer, "assets")
    assert len(stack.rio.issued_tokens) == 3


def test_a_warm_worker_that_meets_only_401s_refreshes_once(stack, customer):
    stack.book(customer)
    stack.rio.inject(Reply(401), when=lambda request: request.stream, times=None)
    stack.sync(customer)
    assert (stack.show(customer, "assets")["state"], len(stack.rio.issued_tokens)) == ("failing", 2)
