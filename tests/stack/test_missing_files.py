"""No file that RIO has listed goes missing unseen, and no content is written over."""

import json

import pytest

from rio_partner.clock import DAY, HOUR, format_time
from rio_partner_cli.simulator import Reply, Shape
from tests.cli.running import run
from tests.support.archive import (
    FILES,
    codes,
    delete,
    ledger,
    link,
    lose_object,
    replace_file,
    sha256,
    states,
)
from tests.support.declaring import ONE_PAGE
from tests.support.formats import as_format_3
from tests.support.restoring import lose, restore
from tests.support.wire import of_records

pytestmark = pytest.mark.deployed(Streams=FILES)


def stream_events(stack):
    return [
        name for name in stack.event_names() if name in ("stream.failed", "stream.recovered", "stream.gap")
    ]


def rings(stack):
    before = stack.counted("StaleIntegrations")
    stack.wait(HOUR, every=HOUR)
    return stack.counted("StaleIntegrations") > before


def test_a_file_is_failing_then_lost_and_then_acknowledged(stack, client, tmp_path):
    customer = stack.rio.add_customer(files=2, file_size=10)
    own, created = customer.integration_id, stack.now - 40 * DAY
    bad = customer.add_file(created=created, failing=True)
    stack.book(customer)
    assert rings(stack)
    assert rings(stack)
    assert states(stack, customer, missing="true") == {bad: "failing"}
    assert stream_events(stack) == ["stream.failed"]
    assert run("download", own, tmp_path).code == 1
    assert run("acknowledge", own, bad).code == 5

    customer.remove(FILES, bad)
    stack.wait(DAY, every=DAY)
    assert states(stack, customer, missing="true") == {bad: "lost"}
    assert codes(stack, customer) == ["lost_files"]
    assert not rings(stack)
    [gap] = [detail for name, detail in stack.events if name == "stream.gap"]
    assert (gap["files"], gap["from"]) == (1, format_time(created))
    assert states(stack, customer, **{"from": gap["from"], "to": gap["to"]}) == {bad: "lost"}
    assert "1 of the files from" in " ".join(run("events", own).out.split())
    assert f"File {bad}: It is lost." in run("download", own, tmp_path).err

    assert run("acknowledge", own, bad).code == 0
    stack.sync(customer, full=True)
    assert codes(stack, customer) == []
    assert ledger(stack, customer)[bad]["acknowledged"]
    assert run("download", own, tmp_path).code == 0
    assert run("files", own).code == 1
    assert stream_events(stack).count("stream.gap") == 1


def test_a_lost_file_that_rio_lists_again_is_fetched(stack):
    customer = stack.rio.add_customer(files=1, file_size=10)
    bad = customer.add_file(failing=True)
    record = stack.book(customer).records(FILES)[bad]
    customer.remove(FILES, bad)
    stack.sync(customer, full=True)
    customer.archive.failing.clear()
    customer.put(FILES, record)
    stack.sync(customer)
    stack.assert_current(customer, FILES)
    assert codes(stack, customer) == []


def test_a_failing_file_that_one_listing_lacks_is_not_lost(stack):
    customer = stack.rio.add_customer(files=1, file_size=10)
    bad = customer.add_file(failing=True)
    stack.book(customer)
    empty = Reply(200, b'{"items": [], "total_count": 0}', {"Content-Type": "application/json"})
    stack.rio.inject(empty, lambda request: request.stream and not request.is_download)
    stack.sync(customer, full=True)
    assert states(stack, customer)[bad] == "failing"


def test_a_failing_file_rings_the_alarm_in_a_pause(stack):
    customer = stack.rio.add_customer(files=1, file_size=10)
    customer.add_file(failing=True)
    stack.patch(stack.book(customer), paused=True)
    before = stack.counted("StaleIntegrations")
    stack.wait(7 * HOUR, every=HOUR)
    assert stack.counted("StaleIntegrations") > before


def test_files_that_a_pause_keeps_from_being_fetched_are_on_record_and_ring_nothing(stack):
    stack.rio.inject(Reply(429, headers={"Retry-After": "300"}), lambda each: each.is_download, times=None)
    customer = stack.book(files=12, file_size=10)
    assert states(stack, customer) == dict.fromkeys(customer.records(FILES), "failing")
    assert not stack.counted("StaleIntegrations")

    gone = min(customer.records(FILES))
    customer.remove(FILES, gone)
    stack.rio.clear_faults()
    stack.wait(HOUR, every=HOUR / 4)
    assert states(stack, customer, missing="true") == {gone: "lost"}


def test_a_file_without_a_key_is_on_record_too(stack):
    customer = stack.rio.add_customer(files=1, file_size=10)
    keyless = customer.put(FILES, {"file_name": "no key.DDD", "time_created": format_time(stack.now)})
    stack.sync(stack.book(customer))
    [row] = ledger(stack, customer, missing="true").values()
    assert (row["state"], row["file_name"]) == ("failing", "no key.DDD")
    customer.remove(FILES, keyless)
    stack.sync(customer, full=True)
    assert states(stack, customer, missing="true") == {row["id"]: "lost"}


def test_files_that_failed_under_a_wrong_key_are_not_lost_once_it_is_corrected(stack):
    stack.declare(f'[{FILES}]\nkey = "file_name"')
    customer = stack.book(files=3, file_size=10)
    assert [*states(stack, customer).values()] == ["failing"] * 3
    stack.declare("")
    stack.sync(customer)
    assert states(stack, customer) == dict.fromkeys(customer.records(FILES), "stored")
    assert "stream.gap" not in stack.event_names()


def test_a_failing_file_of_a_parent_that_has_gone_is_lost(stack):
    file = 'file = { path = "/file/{id}", size_field = "size", name_field = "name" }'
    table = '[papers]\nbase_url = "https://x.example.com"\nparent = "assets"\npath = "/of/{parent.id}"'
    stack.declare(f"{table}\n{file}\n{ONE_PAGE}", Streams="assets,papers")
    stack.rio.serve("papers", Shape("/papers/of/{}"), lambda *_: [{"id": "p", "size": 3}])
    customer = stack.book(assets=3)
    customer.remove("assets", min(customer.records("assets")))
    stack.sync(customer)
    assert sorted(states(stack, customer, stream="papers").values()) == ["failing", "failing", "lost"]


@pytest.mark.parametrize("how", ["by hand", "weekly"])
def test_an_object_that_has_left_the_bucket_is_fetched_again_or_else_lost(stack, how):
    customer = stack.rio.add_customer(files=1, file_size=10)
    listed, withdrawn = (customer.add_file(stack.now - 9 * DAY, content=each) for each in (b"one", b"two"))
    stack.book(customer).remove(FILES, withdrawn)
    lose_object(stack, customer, b"one")
    lose_object(stack, customer, b"two")
    if how == "by hand":
        stack.sync(customer, full=True)
    else:
        stack.wait(7 * DAY, every=7 * DAY)
    assert stack.file_bytes(customer, listed) == b"one"
    assert states(stack, customer, missing="true") == {withdrawn: "lost"}
    assert "restore" in link(stack, customer, withdrawn).json["detail"]

    stack.sync(customer, full=True)
    assert stream_events(stack) == ["stream.gap"]


def test_an_inventory_goes_on_over_several_jobs(stack):
    customer = stack.rio.add_customer(files=3, file_size=10)
    last = customer.add_file(content=b"last")
    lose_object(stack, stack.book(customer), b"last")

    def slowly(call, send):
        stack.sleep(100)
        return send(call.request)

    stack.wire.intercept("ListObjectsV2", slowly, times=2)
    stack.wire.intercept("Query", slowly, lambda call: f"#{FILES}'" in repr(call.request), times=2)
    assert stack.sync(customer, full=True) > 3
    assert stack.file_bytes(customer, last) == b"last"
    stack.assert_current(customer, FILES)


def test_every_content_is_kept_and_served_and_download_writes_over_none(stack, client, tmp_path):
    customer = stack.rio.add_customer(files=0)
    file_id = customer.add_file(name="C_1.DDD", content=b"the good one")
    own = stack.book(customer).integration_id
    run("download", own, tmp_path / "old")
    customer.corrupt_file(file_id)
    bad = customer.file_bytes(file_id)
    stack.sync(customer)

    row = ledger(stack, customer)[file_id]
    assert (row["sha256"], "corrupted" in row["flags"]) == (sha256(bad), True)
    [earlier] = row["earlier"]
    assert (
        stack.fetch(link(stack, customer, file_id, sha256=earlier["sha256"]).json["url"]) == b"the good one"
    )
    assert link(stack, customer, file_id, sha256=sha256(b"other")).status == 404
    for folder in ("old", "new", "old"):
        ran = run("download", own, tmp_path / folder)
        assert ran.code == 0
        assert "RIO has replaced 1 file" in ran.err
        assert {path.name: path.read_bytes() for path in (tmp_path / folder).iterdir()} == {
            f"{file_id}_C_1.DDD": b"the good one",
            f"{file_id}_C_1.{sha256(bad)[:12]}.DDD": bad,
        }

    (tmp_path / "old" / f"{file_id}_C_1.{sha256(bad)[:12]}.DDD").write_bytes(b"the user's")
    run("download", own, tmp_path / "old")
    assert {path.read_bytes() for path in (tmp_path / "old").iterdir()} == {
        b"the good one",
        bad,
        b"the user's",
    }

    replace_file(stack, customer, file_id, b"the good one")
    stack.sync(customer)
    row = ledger(stack, customer)[file_id]
    assert (row["sha256"], row["stored_at"]) == (earlier["sha256"], earlier["stored_at"])
    assert [each["sha256"] for each in row["earlier"]] == [sha256(bad)]


def test_an_earlier_content_that_has_left_the_bucket_is_a_loss(stack):
    customer = stack.rio.add_customer(files=0)
    file_id = customer.add_file(content=b"first")
    replace_file(stack, stack.book(customer), file_id, b"second")
    stack.sync(customer)
    lose_object(stack, customer, b"first")
    for _ in range(2):
        stack.sync(customer, full=True)
        assert states(stack, customer) == {file_id: "lost"}
    assert stack.file_bytes(customer, file_id) == b"second"
    assert stream_events(stack) == ["stream.gap"]


def test_a_replacement_that_fails_is_one_row_in_the_ledger(stack):
    customer = stack.rio.add_customer(files=0)
    file_id = customer.add_file(content=b"first")
    replace_file(stack, stack.book(customer), file_id, b"second")
    customer.archive.failing.add(file_id)
    stack.sync(customer)
    for query in ({}, {"missing": "true"}, {"from": "2026-01-01"}):
        [row] = ledger(stack, customer, **query).values()
        assert (row["state"], row["sha256"]) == ("failing", sha256(b"first"))


def test_a_kill_at_any_write_neither_hides_a_loss_nor_tells_of_it_twice(stack):
    for write in range(20):
        customer = stack.rio.add_customer(files=1, file_size=10)
        bad = customer.add_file(failing=True)
        stack.book(customer).remove(FILES, bad)
        stack.events.clear()
        killer = stack.wire.kill("TransactWriteItems", after_it_lands=True, when=of_records, skip=write)
        stack.sync(customer, full=True)
        was_killed, killer.struck = killer.struck, 1
        stack.wait(600, every=300)
        assert states(stack, customer, missing="true") == {bad: "lost"}
        assert stream_events(stack).count("stream.gap") == 1
        if not was_killed:
            break
    assert 1 < write < 19


@pytest.mark.parametrize("required", [True, False])
def test_a_required_stream_that_rio_denies_sends_an_event_and_rings(stack, client, tmp_path, required):
    stack.declare(f"[{FILES}]\nrequired = {json.dumps(required)}", Streams=f"assets,{FILES}")
    customer = stack.rio.add_customer(file_size=10)
    customer.granted.remove(FILES)
    own = stack.book(customer).integration_id
    assert stream_events(stack) == ["stream.failed"] * required
    assert rings(stack) == required
    ran = run("download", own, tmp_path)
    assert ran.code == 1
    assert "RIO answers 403" in ran.err

    customer.granted.add(FILES)
    stack.sync(customer)
    assert stream_events(stack) == ["stream.failed", "stream.recovered"] * required
    assert codes(stack, customer) == []


@pytest.mark.parametrize("then", ["nothing", "a hold", "a restore"])
def test_a_failed_file_that_format_3_kept_in_the_head_gets_its_row(stack, then):
    customer = stack.book(files=1, file_size=10)
    text = json.dumps({"file_id": 7, "file_name": "old.DDD", "time_created": "2026-03-02T08:00:00Z"})
    failed = {"7": {"cause": "RIO answered 500.", "text": text}, "8": {"cause": "RIO answered 404."}}
    [head] = [item for item in stack.items("RecordsTable") if item["sk"]["S"] == "head"]
    head |= {
        "doc": {"S": json.dumps(json.loads(head["doc"]["S"]) | {"unread_files": failed})},
        "format": {"N": "3"},
    }
    stack.aws.dynamodb.put_item(TableName="RecordsTable", Item=head)
    as_format_3(stack, customer, streams={FILES: {"state": "ok", "failed_files": 2}})
    if then == "a hold":
        stack.patch(customer, hold=True)
    elif then == "a restore":
        restore(stack, lose(stack))
    stack.wait(DAY, every=DAY)
    assert states(stack, customer, missing="true") == {"7": "lost", "8": "lost"}
    assert states(stack, customer, **{"from": "2026-03-01", "to": "2026-04-01"}) == {"7": "lost"}


def test_an_acknowledged_loss_does_not_hide_a_further_one(stack):
    customer = stack.rio.add_customer(files=1, file_size=10)
    file_id = customer.add_file(content=b"good")
    replace_file(stack, stack.book(customer), file_id, b"never arrives")
    customer.archive.failing.add(file_id)
    stack.sync(customer)
    customer.remove(FILES, file_id)
    stack.sync(customer, full=True)
    stack.api("POST", f"/integrations/{customer.integration_id}/files/{file_id}/acknowledge")
    lose_object(stack, customer, b"good")
    stack.sync(customer, full=True)
    assert codes(stack, customer) == ["lost_files"]
    assert stream_events(stack).count("stream.gap") == 2


def test_a_deleted_file_without_a_key_does_not_hide_that_another_is_lost(stack):
    customer = stack.rio.add_customer(files=1, file_size=10)
    customer.put(FILES, {"file_name": "no key.DDD", "time_created": format_time(stack.now)})
    [keyless] = states(stack, stack.book(customer), missing="true")
    delete(stack, customer, keyless)
    bad = customer.add_file(failing=True)
    stack.sync(customer)
    customer.remove(FILES, bad)
    stack.wait(DAY, every=DAY)
    assert states(stack, customer, missing="true") == {bad: "lost"}


def test_a_file_stored_after_an_inventory_is_not_taken_for_gone_after_a_kill(stack):
    customer = stack.book(files=3, file_size=10)
    new = [customer.add_file(name=f"{number:02}", content=bytes([number])) for number in range(30)]

    def slowly(call, send):  # Long enough for a checkpoint.
        stack.sleep(6)
        return send(call.request)

    stack.wire.intercept("Query", slowly, lambda call: f"#{FILES}'" in repr(call.request))
    stack.wire.kill(
        "TransactWriteItems", after_it_lands=True, when=lambda call: f"record#{new[0]}" in repr(call.request)
    )
    stack.sync(customer, full=True)
    customer.remove(FILES, new[20])
    stack.wait(HOUR, every=600)
    assert states(stack, customer)[new[20]] == "stored"
