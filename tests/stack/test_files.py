import gzip
import hashlib
import zlib
from collections import Counter

import pytest

from rio_partner.clock import DAY, HOUR, parse_time
from rio_partner.models.errors import OutOfTime
from rio_partner_cli.simulator import CutOff, Reply, Simulator

FILES = "tachograph_files"
BYTES = {"Content-Type": "application/octet-stream"}
CONTENT = bytes(range(256)) * 4000
PACKED = gzip.compress(CONTENT)
pytestmark = pytest.mark.deployed(Streams=FILES)


def downloads(stack):
    return Counter(request.path.rpartition("/")[2] for request in stack.rio.requests if request.is_download)


def listings(stack):
    return [request for request in stack.rio.requests if request.stream and not request.is_download]


def test_a_file_is_stored_whole_with_its_hash_and_its_name_is_only_metadata(stack):
    customer = stack.rio.add_customer(files=0)
    content = bytes(range(256)) * 8000
    file_id = customer.add_file(name="../../C_Müller\n.DDD", content=content)
    stack.book(customer)
    file = stack.api("GET", f"/integrations/{customer.integration_id}/files/{file_id}").json
    sha256 = hashlib.sha256(content).hexdigest()
    assert (file["file_name"], file["size"], file["sha256"]) == ("../../C_Müller\n.DDD", len(content), sha256)
    assert stack.fetch(file["url"]) == content
    assert stack.object_versions() == [f"{customer.integration_id}/files/{FILES}/{sha256}"]


@pytest.mark.parametrize("inclusive", [True, False])
def test_files_at_the_boundary_or_late_arrive_and_none_is_downloaded_twice(stack, inclusive):
    stack.rio.inclusive_bounds = inclusive
    customer = stack.rio.add_customer(file_size=10)
    checkpoint = stack.now - 1
    customer.add_file(created=checkpoint)
    stack.book(customer)
    for created in (checkpoint, checkpoint - 1, checkpoint - 23 * HOUR):
        customer.add_file(created=created)
        stack.sync(customer)
        assert "from" in listings(stack)[-1].query
        stack.assert_current(customer, FILES)
    stack.sync(customer, full=True)
    assert "from" not in listings(stack)[-1].query
    assert downloads(stack) == Counter(customer.records(FILES).keys())


def test_a_file_stamped_in_the_future_does_not_move_the_window_past_the_present(stack):
    customer = stack.rio.add_customer(files=0)
    customer.add_file(created=stack.now + 400 * DAY)
    stack.book(customer)
    customer.add_file()
    stack.sync(customer)
    stack.assert_current(customer, FILES)


@pytest.mark.parametrize("files", [3, 120])
def test_a_file_that_first_appears_with_an_old_date_arrives_within_a_day(stack, files):
    customer = stack.book(files=files, file_size=10)
    old = customer.add_file(created=stack.now - 300 * DAY)
    stack.wait(HOUR, every=HOUR)
    assert old not in stack.records(customer, FILES)
    stack.wait(23 * HOUR, every=23 * HOUR)
    stack.assert_current(customer, FILES)


def test_looking_for_such_files_takes_one_request_a_day_while_new_ones_arrive(stack):
    customer = stack.book(files=120, file_size=10)
    stack.rio.requests.clear()
    for _ in range(6):
        customer.add_file()
        stack.wait(12 * HOUR, every=12 * HOUR)
    assert Counter("from" in request.query for request in listings(stack)) == {True: 6, False: 3}
    stack.assert_current(customer, FILES)


def test_an_old_file_that_takes_the_place_of_another_arrives_with_the_weekly_listing(stack):
    customer = stack.book(files=120, file_size=10)
    customer.remove(FILES, min(customer.records(FILES)))
    old = customer.add_file(created=stack.now - 300 * DAY)
    stack.wait(7 * DAY, every=7 * DAY)
    assert old in stack.records(customer, FILES)


@pytest.mark.parametrize(("arriving", "leaving"), [(3, 0), (0, 3), (3, 3)])
def test_offsets_that_shift_during_a_listing_lose_nothing(stack, arriving, leaving):
    customer = stack.rio.add_customer(files=110, file_size=10)
    by_name = sorted(customer.records(FILES).items(), key=lambda item: item[1]["file_name"])

    def shift(request):
        for number in range(arriving):
            customer.add_file(name=f"{'~' if leaving else '0'}{number}.DDD", created=stack.now - 90 * DAY)
        for file_id, _ in by_name[:leaving]:
            customer.remove(FILES, file_id)

    stack.rio.inject(shift, when=lambda request: request.query.get("offset", "0") != "0")
    stack.book(customer)
    assert customer.records(FILES).keys() <= stack.records(customer, FILES).keys()
    assert set(downloads(stack).values()) == {1}


def test_a_file_that_leaves_rios_archive_stays_in_ours(stack):
    customer = stack.book(files=1)
    [file_id] = customer.records(FILES)
    customer.remove(FILES, file_id)
    for _ in range(2):
        stack.sync(customer, full=True)
    assert stack.file_bytes(customer, file_id) == customer.file_bytes(file_id)


def test_new_metadata_is_stored_without_another_download(stack):
    customer = stack.book(files=1)
    [(file_id, record)] = customer.records(FILES).items()
    customer.put(FILES, record | {"is_corrupted": True, "file_name": "renamed.DDD"})
    stack.sync(customer)
    stack.assert_current(customer, FILES)
    assert downloads(stack) == {file_id: 1}


@pytest.mark.parametrize(
    "fault",
    [
        Reply(200, b"<html>ten!", {"Content-Type": "text/html"}),
        Reply(200, b'{"e":"10"}', {"Content-Type": "application/json"}),
        Reply(200, b"<html>ten!", BYTES),
        Reply(200, b"short", BYTES),
        Reply(200, b"far, far too long", BYTES),
        CutOff(),
        Reply(403),
        Reply(404),
        Reply(500),
    ],
)
def test_a_bad_file_is_not_stored_holds_up_no_other_and_is_tried_again(stack, fault):
    customer = stack.rio.add_customer(files=5, file_size=10)
    bad = customer.add_file(created=stack.now - 200 * DAY, name="0 first")
    stack.rio.inject(fault, when=lambda request: request.path.endswith(f"/{bad}"), times=None)
    stack.book(customer)
    assert stack.records(customer, FILES).keys() == customer.records(FILES).keys() - {bad}
    assert len(stack.object_versions()) == 5
    assert "1 of the files failed" in stack.show(customer, FILES)["last_error"]

    stack.rio.clear_faults()
    stack.wait(HOUR / 4, every=HOUR / 4)
    stack.assert_current(customer, FILES)
    assert stack.file_bytes(customer, bad) == customer.file_bytes(bad)


def test_what_is_not_the_whole_file_is_recognised_even_where_rio_lists_no_size(stack):
    customer = stack.rio.add_customer(files=0)
    stack.book(customer)
    for fault in (
        Reply(200, b" <!DOCTYPE HTML>", BYTES),
        Reply(200, b'<?xml version="1.0"?><Fault/>', BYTES),
        Reply(200, b"Service Unavailable", {"Content-Type": "text/plain"}),
        Reply(204, b"", BYTES),
        Reply(200, PACKED[:-8], BYTES | {"Content-Encoding": "gzip"}),
        Reply(200, PACKED[:200], BYTES | {"Content-Encoding": "gzip"}),
        Reply(200, PACKED[:-5] + b"?" + PACKED[-4:], BYTES | {"Content-Encoding": "gzip"}),
        Reply(200, zlib.compress(CONTENT), BYTES | {"Content-Encoding": "deflate"}),
        Reply(200, CONTENT, BYTES | {"Content-Encoding": "br"}),
        Reply(200, CONTENT[:10], BYTES | {"Content-Range": "bytes 0-9/1000"}),
        Reply(200, CONTENT[:10], BYTES | {"Content-Length": "many"}),
        Reply(200, b"3\r\nabc\r\n", BYTES | {"Transfer-Encoding": "chunked", "Connection": "close"}),
        Reply(200, b"3\r\nabc\r\n0\r\n\r\n", BYTES | {"Transfer-Encoding": "gzip, chunked"}),
    ):
        file_id = customer.add_file(content=CONTENT)
        customer.put(FILES, customer.records(FILES)[file_id] | {"size": None})
        stack.rio.inject(fault, when=lambda request: request.is_download, times=None)
        stack.sync(customer)
        assert file_id not in stack.records(customer, FILES), fault
        stack.rio.clear_faults()
        stack.sync(customer)
        assert stack.file_bytes(customer, file_id) == CONTENT


@pytest.mark.parametrize(
    "reply",
    [
        Reply(200, PACKED, BYTES | {"Content-Encoding": "gzip"}),
        Reply(
            200, gzip.compress(CONTENT[:9]) + gzip.compress(CONTENT[9:]), BYTES | {"Content-Encoding": "gzip"}
        ),
    ],
)
def test_a_file_is_stored_unpacked(stack, reply):
    customer = stack.rio.add_customer(files=0)
    file_id = customer.add_file(content=CONTENT)
    stack.rio.inject(reply, when=lambda request: request.is_download, times=None)
    assert stack.file_bytes(stack.book(customer), file_id) == CONTENT


def test_an_error_page_in_place_of_a_file_is_asked_for_again_in_the_same_sync(stack):
    stack.rio.inject(
        Reply(200, b"<html>", {"Content-Type": "text/html"}), lambda request: request.is_download
    )
    stack.assert_current(stack.book(), FILES)


def test_a_download_may_be_redirected_elsewhere_but_without_the_token(stack):
    with Simulator() as storage:
        storage.inject(Reply(200, b"0123456789", {"Content-Type": "binary/octet-stream"}))
        redirect = Reply(302, headers={"Location": f"{storage.api_base_url}/signed"})
        stack.rio.inject(redirect, when=lambda request: request.is_download)
        customer = stack.book(files=1, file_size=10)
        assert [request.headers["Authorization"] for request in storage.requests] == [None]
    assert [stack.file_bytes(customer, file_id) for file_id in customer.records(FILES)] == [b"0123456789"]


def test_downloads_cut_short_by_the_deadline_go_on_where_they_stopped(stack, monkeypatch):
    # Downloads run side by side and share the clock, so one could seem to take the time of all the others.
    monkeypatch.setattr("rio_partner.rio.api.TooSlow", OutOfTime)
    stack.rio.inject(lambda request: stack.sleep(5), when=lambda request: request.is_download, times=None)
    customer = stack.book(files=60, file_size=10)
    stack.assert_current(customer, FILES)
    assert stack.counted("Syncs") > 2
    assert len(stack.object_versions()) == 60
    assert len(downloads(stack)) == 60


def test_a_pause_asked_of_one_download_holds_for_the_rest(stack):
    stack.rio.inject(
        Reply(429, headers={"Retry-After": "300"}), when=lambda request: request.is_download, times=None
    )
    customer = stack.book(files=40, file_size=10)
    assert downloads(stack).total() <= 8
    stack.rio.clear_faults()
    stack.wait(360)
    stack.assert_current(customer, FILES)


@pytest.mark.deployed(Streams=f"{FILES},assets,drivers")
def test_downloads_and_lists_share_one_cap_on_requests(stack):
    stack.rio.latency, stack.rio.page_size = 0.05, 1
    customer = stack.book(files=40, file_size=10)
    assert 1 < stack.rio.peak_concurrency(customer) <= 8


@pytest.mark.parametrize("pause", ["1", "60"])
def test_a_file_that_always_asks_for_a_pause_does_not_block_the_others(stack, pause):
    customer = stack.rio.add_customer(files=104, file_size=10)
    bad = customer.add_file(name="0 first")
    fault = Reply(503, headers={"Retry-After": pause})
    stack.rio.inject(fault, when=lambda request: request.path.endswith(f"/{bad}"), times=None)
    stack.book(customer)
    stack.wait(120, every=120)
    assert stack.records(customer, FILES).keys() == customer.records(FILES).keys() - {bad}


def test_a_file_that_takes_longer_than_a_run_does_not_block_later_pages(stack):
    customer = stack.book(files=104, file_size=10)
    slow, last = customer.add_file(name="0 first"), customer.add_file(name="~ last")
    stack.rio.inject(
        lambda _: stack.sleep(115), when=lambda request: request.path.endswith(f"/{slow}"), times=None
    )
    stack.sync(customer, full=True)
    assert last in stack.records(customer, FILES)
    assert "did not arrive within the time limit" in stack.show(customer)["unread_files"][FILES][slow]


def fail_for_good(stack, file_ids, fault=None):
    def is_one(request):
        return request.is_download and request.path.rpartition("/")[2] in file_ids

    stack.rio.inject(fault or Reply(404), is_one, times=None)


@pytest.mark.parametrize(
    ("fault", "count", "age"),
    [
        (Reply(404), 1, 62 * DAY),
        (Reply(410), 30, 62 * DAY),
        (Reply(500), 1, 0),
        (Reply(200, b"?", BYTES), 1, DAY),
    ],
)
def test_a_file_that_fails_for_good_is_tried_and_shown_while_the_stream_goes_on(stack, fault, count, age):
    customer = stack.rio.add_customer(files=2, file_size=10)
    customer.add_file()
    bad = [customer.add_file(created=stack.now - age) for _ in range(count)]
    fail_for_good(stack, bad, fault)
    stack.book(customer)
    stack.wait(4 * HOUR, every=HOUR)
    stack.rio.requests.clear()
    stack.wire.calls.clear()
    stack.wait(HOUR, every=HOUR)

    view = stack.show(customer)
    assert (view["streams"][FILES]["state"], view["streams"][FILES]["failed_files"]) == ("failing", count)
    assert view["unread_files"][FILES].keys() == downloads(stack).keys() == set(bad)
    assert [concern["code"] for concern in view["attention"]] == ["failed_files"]
    assert parse_time(listings(stack)[-1].query["from"]) > stack.now - 3 * DAY
    assert stack.counted("StaleIntegrations")
    assert not stack.wire.named("TransactWriteItems")

    stack.rio.clear_faults()
    stack.sync(customer)
    stack.assert_current(customer, FILES)
    assert stack.file_bytes(customer, bad[0]) == customer.file_bytes(bad[0])
    assert stack.show(customer)["attention"] == []


def test_old_files_that_fail_are_no_outage_although_no_new_one_arrives(stack):
    customer = stack.book(files=1, file_size=10)
    fail_for_good(stack, [customer.add_file(created=stack.now - 62 * DAY) for _ in range(3)])
    stack.sync(customer, full=True)
    stack.wait(4 * HOUR, every=HOUR)
    assert [concern["code"] for concern in stack.show(customer)["attention"]] == ["failed_files"]


def test_a_bad_file_with_an_id_that_is_no_text_does_not_keep_the_client_from_the_customer(stack, client):
    customer = stack.rio.add_customer(files=1, file_size=10)
    customer.put(FILES, '{"file_id": "a\\ud83d", "size": 10}')
    assert list(client.integration(stack.book(customer).integration_id).unread_files[FILES]) == ["a?"]


def test_many_failing_files_take_turns_and_all_arrive_once_they_can(stack):
    customer = stack.rio.add_customer(files=1, file_size=10)
    customer.add_file()
    bad = {customer.add_file(created=stack.now - 60 * DAY, failing=True) for _ in range(130)}
    stack.book(customer)
    tried = []
    for _ in range(2):
        stack.rio.requests.clear()
        stack.sync(customer)
        tried.append(downloads(stack).keys() & bad)
    assert [len(each) for each in tried] == [100, 100]
    assert tried[0] | tried[1] == bad

    customer.archive.failing.clear()
    stack.sync(customer)
    stack.assert_current(customer, FILES)


@pytest.mark.parametrize(
    "declared", ["", 'file = { path = "/files/{id}", size_field = "size", name_field = "n" }']
)
def test_a_file_that_is_mended_under_its_id_and_size_is_never_described_over_the_old_bytes(stack, declared):
    stack.declare(f"[{FILES}]\n{declared}")
    customer = stack.rio.add_customer(files=0)
    file_id = customer.add_file(content=b"corrupted!")
    before = stack.records(stack.book(customer), FILES)
    stack.sleep(HOUR)
    customer.archive.set_content(file_id, b"now mended")
    customer.edit(FILES, file_id)
    stack.rio.inject(Reply(404), lambda request: request.is_download)
    stack.sync(customer)
    assert (stack.records(customer, FILES), stack.file_bytes(customer, file_id)) == (before, b"corrupted!")

    stack.sync(customer)
    stack.assert_current(customer, FILES)
    assert stack.file_bytes(customer, file_id) == b"now mended"
