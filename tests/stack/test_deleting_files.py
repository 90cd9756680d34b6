"""`delete-file` and `file.keep`, and what a restore makes of files."""

import pytest

from rio_partner.clock import DAY, HOUR
from tests.cli.running import run
from tests.support.archive import (
    FILES,
    codes,
    delete,
    hashes_in_the_bucket,
    key_of,
    ledger,
    link,
    lose_object,
    replace_file,
    sha256,
    states,
)
from tests.support.restoring import back_up, lose, restore
from tests.support.stack import Replica

pytestmark = pytest.mark.deployed(Streams=FILES)
KEEP = f'[{FILES}]\nfile = {{ keep = "30d" }}'


@pytest.fixture
def customer(stack):
    return with_two_files(stack)


def with_two_files(stack):
    """`doomed` is 20 days old and has had two contents. `other` is new."""
    customer = stack.rio.add_customer(files=0)
    customer.doomed = customer.add_file(stack.now - 20 * DAY, "C_Mustermann.DDD", b"first")
    customer.other = customer.add_file(content=b"other")
    replace_file(stack, stack.book(customer), customer.doomed, b"second")
    stack.sync(customer, full=True)
    return customer


def assert_gone(stack, customer):
    own = customer.integration_id
    assert {key.rpartition("/")[2] for key in stack.object_versions() if own in key} == {sha256(b"other")}
    stored = repr([item for item in stack.items("RecordsTable") if own in item["pk"]["S"]])
    for trace in ("Mustermann", sha256(b"first"), sha256(b"second")):
        assert trace not in stored
    assert link(stack, customer, customer.doomed).status == 404
    assert stack.records(customer, FILES).keys() == {customer.other}


@pytest.mark.parametrize("standing", ["active", "paused", "terminated", "switched off"])
@pytest.mark.parametrize("way", ["delete-file", "keep"])
def test_a_file_goes_with_every_version_and_from_every_copy(stack, customer, way, standing):
    replica = Replica(stack, customer, FILES)
    replica.poll()
    if standing == "paused":
        stack.patch(customer, paused=True)
    elif standing == "terminated":
        stack.terminate(customer)
    elif standing == "switched off":
        stack.deploy(Streams="assets")
    stack.settle()
    stack.events.clear()

    if way == "keep":
        stack.declare(KEEP)
        stack.wait(9 * DAY, every=9 * DAY)
        assert len(ledger(stack, customer)) == 2
        stack.wait(2 * DAY, every=2 * DAY)
    else:
        assert delete(stack, customer, customer.doomed).status == 202
        stack.settle()
    assert_gone(stack, customer)
    replica.poll()
    assert replica.records.keys() == {customer.other}
    changed = [
        detail for name, detail in stack.events if name == "stream.changed" and detail["stream"] == FILES
    ]
    assert [detail["deleted"] for detail in changed] == [1]


@pytest.mark.parametrize("way", ["delete-file", "keep"])
def test_no_sync_brings_it_back(stack, customer, way):
    if way == "keep":
        stack.declare(KEEP.replace("30d", "10d"))
    else:
        delete(stack, customer, customer.doomed)
    stack.wait(HOUR, every=HOUR)
    stack.declare("")
    replace_file(stack, customer, customer.doomed, b"third")
    stack.sync(customer, full=True)
    assert_gone(stack, customer)
    assert codes(stack, customer) == []


def test_a_deleted_file_keeps_only_its_id_and_a_repeat_is_harmless(stack, customer):
    for _ in range(2):
        assert delete(stack, customer, customer.doomed).status == 202
        stack.settle()
    row = ledger(stack, customer)[customer.doomed]
    assert {name: value for name, value in row.items() if value} == {
        "id": customer.doomed,
        "state": "deleted",
    }
    assert states(stack, customer, **{"from": "2026-01-01"}) == {customer.other: "stored"}
    assert delete(stack, customer, "404").status == 404


def test_bytes_that_two_files_share_stay_until_both_have_gone(stack):
    customer = stack.rio.add_customer(files=0)
    one, two = (customer.add_file(content=b"same") for _ in range(2))
    delete(stack, stack.book(customer), one)
    stack.settle()
    assert stack.file_bytes(customer, two) == b"same"
    delete(stack, customer, two)
    stack.settle()
    assert stack.object_versions() == []


@pytest.mark.parametrize("way", ["delete-file", "keep"])
def test_failing_and_lost_files_end_too(stack, way):
    customer = stack.rio.add_customer(files=0)
    failing, lost = (customer.add_file(stack.now - 20 * DAY, failing=True) for _ in range(2))
    stack.book(customer).remove(FILES, lost)
    stack.sync(customer, full=True)
    assert codes(stack, customer) == ["failed_files", "lost_files"]
    if way == "keep":
        stack.declare(KEEP.replace("30d", "10d"))
    else:
        delete(stack, customer, failing)
        delete(stack, customer, lost)
    stack.sync(customer, full=True)
    assert states(stack, customer, missing="true") == {}
    assert codes(stack, customer) == []
    assert stack.show(customer, FILES)["state"] == "ok"


def test_a_file_that_is_past_keep_when_first_listed_is_never_fetched(stack):
    stack.declare(KEEP)
    customer = stack.rio.add_customer(files=0)
    customer.add_file(stack.now - 31 * DAY)
    stack.book(customer)
    assert ledger(stack, customer) == {}
    assert not any(request.is_download for request in stack.rio.requests)
    stack.declare(KEEP.replace("30d", "730d"))
    stack.sync(customer)
    stack.assert_current(customer, FILES)


@pytest.mark.parametrize("declared", ["window = false", ""])
def test_without_a_time_of_its_own_a_file_is_kept_from_when_it_was_stored(stack, declared):
    stack.declare(f"{KEEP}\n{declared}")
    customer = stack.rio.add_customer(files=0)
    file_id = customer.add_file(stack.now - 100 * DAY)
    if not declared:
        customer.put(FILES, customer.records(FILES)[file_id] | {"time_created": "0001-01-01T00:00:00Z"})
    stack.book(customer)
    stack.wait(29 * DAY, every=29 * DAY)
    assert states(stack, customer) == {file_id: "stored"}
    stack.wait(2 * DAY, every=2 * DAY)
    stack.sync(customer, full=True)
    assert (ledger(stack, customer), stack.object_versions()) == ({}, [])


def test_keep_removes_an_old_object_that_no_row_names(stack, customer):
    stack.declare(KEEP.replace("30d", "3000d"))
    key = key_of(customer, b"orphan")
    stack.aws.s3.put_object(Bucket="data-bucket", Key=key, Body=b"orphan")
    stack.patch(customer, paused=True)
    stack.wait(DAY, every=DAY)
    assert key in stack.object_versions()
    # The bucket's times are the real clock's.
    stack.now = stack.aws.s3.head_object(Bucket="data-bucket", Key=key)["LastModified"].timestamp()
    stack.wait(3001 * DAY, every=3001 * DAY)
    assert key not in stack.object_versions()


def test_a_large_record_goes_from_the_bucket_too(stack):
    customer = stack.rio.add_customer(files=1)
    [(file_id, record)] = customer.records(FILES).items()
    customer.put(FILES, record | {"note": "x" * 40_000})
    delete(stack, stack.book(customer), file_id)
    stack.settle()
    assert stack.object_versions() == []


def test_so_do_bytes_that_a_pause_kept_from_getting_their_row(stack):
    customer = stack.rio.add_customer(files=0)
    file_id = customer.add_file(failing=True)
    stack.book(customer).archive.failing.clear()

    def then_pause(call, send):
        reply = send(call.request)
        with stack.wire.released():
            stack.patch(customer, paused=True)
        return reply

    stack.wire.intercept("PutObject", then_pause)
    stack.sync(customer)
    assert len(stack.object_versions()) == 1
    delete(stack, customer, file_id)
    stack.settle()
    assert stack.object_versions() == []


def test_on_hold_a_new_key_takes_no_file_that_is_past_keep(stack, customer):
    file_id = customer.add_file(stack.now - 20 * DAY)
    stack.sync(customer, full=True)
    stack.patch(customer, hold=True)
    stack.declare(KEEP.replace("30d", "10d") + '\nkey = ["file_id", "size"]')
    stack.sync(customer)
    assert states(stack, customer)[file_id] == "stored"


def test_a_hold_refuses_a_deletion_and_keeps_what_was_due_waiting(stack, customer):
    delete(stack, customer, customer.other)
    stack.patch(customer, hold=True)
    assert delete(stack, customer, customer.doomed).status == 409
    stack.declare(KEEP.replace("30d", "10d"))
    stack.wait(2 * DAY, every=DAY)
    assert [*states(stack, customer).values()] == ["stored", "stored"]
    stack.patch(customer, hold=False)
    stack.settle()
    assert (states(stack, customer), stack.object_versions()) == ({customer.other: "deleted"}, [])


@pytest.mark.parametrize("after_it_lands", [True, False])
@pytest.mark.parametrize("way", ["delete-file", "keep"])
def test_a_kill_at_any_write_leaves_no_file_half_deleted(stack, way, after_it_lands):
    def is_a_write(call):
        return call.function == "sync" and call.operation in (
            "TransactWriteItems",
            "DeleteObjects",
            "PutItem",
        )

    for write in range(20):
        stack.declare("")
        customer = with_two_files(stack)
        stack.patch(customer, paused=True)
        stack.settle()
        version = stack.show(customer, FILES)["version"]
        killer = stack.wire.kill(after_it_lands=after_it_lands, when=is_a_write, skip=write)
        if way == "keep":
            stack.declare(KEEP.replace("30d", "10d"))
            stack.wait(7 * HOUR, every=7 * HOUR)
        else:
            delete(stack, customer, customer.doomed)
            stack.settle()
        was_killed, killer.struck = killer.struck, 1
        stack.wait(1200, every=600)
        assert_gone(stack, customer)
        assert stack.show(customer, FILES)["version"] != version
        stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true")
        stack.settle()
        if not was_killed:
            break
    assert 4 < write < 19


def test_an_erasure_leaves_nothing_of_the_ledger(stack, customer):
    customer.add_file(stack.now - 90 * DAY, failing=True)
    delete(stack, customer, customer.doomed)
    stack.sync(customer, full=True)
    stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true")
    assert ledger(stack, customer, **{"from": "2026-01-01"}) == {}
    stack.settle()
    assert (stack.items("RecordsTable"), stack.object_versions()) == ([], [])


def test_the_command_shows_the_files_and_deletes_all_or_none(stack, client, customer):
    own = customer.integration_id
    declined = run("delete-file", own, customer.doomed, typed="n\n")
    assert declined.code == 1
    assert "C_Mustermann.DDD" in declined.err
    mistyped = run("delete-file", own, customer.doomed, "404", "--yes")
    assert mistyped.code == 4
    assert "because of 404" in mistyped.err
    assert client.integration(own).file_orders == {}

    assert run("delete-file", own, customer.doomed, "--yes").code == 0
    assert client.integration(own).file_orders == {FILES: 1}
    stack.settle()
    assert client.integration(own).file_orders == {}
    assert_gone(stack, customer)


def test_orders_past_the_limit_are_refused_until_the_worker_has_caught_up(stack, customer, monkeypatch):
    monkeypatch.setattr("rio_partner.api.integrations._ORDER_CHARACTERS", 5)
    assert delete(stack, customer, customer.doomed).status == 202
    assert delete(stack, customer, customer.other).status == 429
    stack.settle()
    assert delete(stack, customer, customer.other).status == 202


# A restore.


@pytest.mark.parametrize("options", [[], ["--overwrite", "--yes"]])
def test_a_restore_does_not_undo_a_deletion(stack, customer, options):
    source = back_up(stack)
    delete(stack, customer, customer.doomed)
    stack.settle()
    assert restore(stack, source, *options)[customer.integration_id].result == "unchanged"
    stack.settle()
    assert_gone(stack, customer)


@pytest.mark.parametrize("fetched_again", [False, True])
@pytest.mark.parametrize("carried_out", [True, False])
def test_a_restore_carries_the_marks_of_deletion_to_a_new_stack(stack, customer, carried_out, fetched_again):
    delete(stack, customer, customer.doomed)
    if carried_out:
        stack.settle()
    source = lose(stack)
    if fetched_again:
        stack.book(customer)
    restore(stack, source)
    stack.wait(HOUR, every=HOUR)
    assert_gone(stack, customer)
    assert states(stack, customer)[customer.doomed] == "deleted"


def test_a_restore_brings_the_whole_ledger(stack, customer):
    failing, lost = (customer.add_file(failing=True) for _ in range(2))
    stack.sync(customer)
    lose_object(stack, customer, b"other")
    customer.remove(FILES, lost)
    customer.remove(FILES, customer.other)
    stack.sync(customer, full=True)
    stack.api("POST", f"/integrations/{customer.integration_id}/files/{lost}/acknowledge")
    stack.terminate(customer)
    before = ledger(stack, customer)
    assert [before[each]["state"] for each in (failing, lost, customer.other)] == ["failing", "lost", "lost"]

    source = lose(stack)
    for result in ("restored", "unchanged"):
        assert restore(stack, source)[customer.integration_id].result == result
        assert ledger(stack, customer) == ledger(stack, customer, **{"from": "2026-01-01"}) == before
    assert stack.show(customer, FILES)["lost_files"] == 1


def test_a_restore_adds_the_contents_that_a_new_stack_never_saw(stack, customer):
    source = lose(stack)
    replace_file(stack, customer, customer.doomed, b"third")
    stack.book(customer)
    restore(stack, source)
    row = ledger(stack, customer)[customer.doomed]
    hashes = [sha256(each) for each in (b"first", b"second", b"third")]
    assert [each["sha256"] for each in [*row["earlier"], row]] == hashes
    assert hashes_in_the_bucket(stack) == {*hashes, sha256(b"other")}


@pytest.mark.parametrize("damage", ["deleted", "cut short"])
@pytest.mark.parametrize("noticed", [False, True])
def test_a_restore_brings_an_object_back_from_its_old_version(stack, customer, noticed, damage):
    source = [*back_up(stack)[:2], "--bucket=data-bucket"]
    customer.remove(FILES, customer.other)
    if damage == "deleted":
        lose_object(stack, customer, b"other")
    else:
        stack.aws.s3.put_object(Bucket="data-bucket", Key=key_of(customer, b"other"), Body=b"ot")
    if noticed:
        stack.sync(customer, full=True)
    tally = restore(stack, source)[customer.integration_id]
    assert (tally.result, tally.files) == ("restored", 1)
    assert stack.file_bytes(customer, customer.other) == b"other"
    assert states(stack, customer, missing="true") == {}
    assert codes(stack, customer) == []


def test_a_file_that_the_sources_bucket_lacks_is_on_record_until_the_right_bucket_is_named(stack, customer):
    stack.terminate(customer)
    source = lose(stack)
    stack.create_bucket("wrong-databucket")
    for _ in range(2):
        restore(stack, [*source[:2], "--bucket=wrong-databucket"], code=1)
        assert [*states(stack, customer).values()] == ["failing", "failing"]
    restore(stack, source)
    assert [*states(stack, customer).values()] == ["stored", "stored"]


def test_a_new_stack_gets_from_an_old_version_what_the_source_knew_as_lost(stack, customer):
    customer.remove(FILES, customer.other)
    lose_object(stack, customer, b"other")
    stack.sync(customer, full=True)
    source = lose(stack)
    old_version = {"Bucket": "old-databucket", "Key": key_of(customer, b"other")}
    stack.aws.s3.put_object(**old_version, Body=b"other")
    stack.aws.s3.delete_object(**old_version)
    restore(stack, source)
    assert states(stack, customer, missing="true") == {}
    assert stack.file_bytes(customer, customer.other) == b"other"


def test_a_content_that_a_restore_could_not_bring_stays_lost(stack, customer):
    source = lose(stack)
    stack.create_bucket("wrong-databucket")
    restore(stack, [*source[:2], "--bucket=wrong-databucket"], code=1)
    for _ in range(2):
        stack.sync(customer, full=True)
        assert states(stack, customer) == {customer.doomed: "lost", customer.other: "stored"}


def test_an_older_record_that_overwrites_ours_ends_the_loss_of_its_content(stack, customer):
    source = back_up(stack)
    replace_file(stack, customer, customer.other, b"later")
    lose_object(stack, customer, b"other")
    stack.sync(customer, full=True)
    assert states(stack, customer)[customer.other] == "lost"
    restore(stack, source, "--overwrite", "--yes")
    assert states(stack, customer, missing="true") == {}
