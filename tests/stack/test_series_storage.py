"""What lies in the bucket, for how long, and what `drop`, erasure and a restore make of it."""

import re

import duckdb
import pytest

from rio_partner.clock import DAY, HOUR, MINUTE, format_time
from rio_partner.series import batches
from tests.stack.test_erasure import erase
from tests.stack.test_series import OLDEST, RFMS, codes, gaps, position, serve_rfms
from tests.support.history import (
    EVENTS,
    STREAMS,
    fleet,
    happen,
    held,
    in_the_bucket,
    keys_of,
    read,
    shown_by_rio,
    states,
)
from tests.support.restoring import back_up, command, empty, lose, restore
from tests.support.shell import blocks
from tests.support.stack import START

pytestmark = pytest.mark.deployed(Streams=STREAMS, SyncIntervalMinutes="360")

DROP = f'[{EVENTS}]\ndrop = ["metadata.driver_name"]'


def keeping(days):
    return f'[{EVENTS}]\nevery = "6h"\nseries = {{ keep = "{days}d" }}'


def a_week_of_history(stack):
    """With a skipped entry, and a batch that has been added to."""
    customer, vehicles = fleet(stack, 2, positions_a_day=3)
    customer.history.add(vehicles[0], {"id": "timeless", "metadata": {"driver_name": "N"}}, START - 3 * DAY)
    stack.book(customer)
    happen(customer, vehicles[0], START - MINUTE, metadata={"driver_name": "N"})
    stack.sync(customer)
    return customer, vehicles


def test_the_query_in_the_docs_reads_the_bucket_in_place_and_meets_no_entry_twice(stack, tmp_path):
    customer, vehicles = a_week_of_history(stack)
    customer.history.add(
        vehicles[0], f'{{\r\n "id": 1e400,\n "occurred_at": "{format_time(START - 9)}"}}', START - 9
    )
    stack.sync(customer, full=True)
    for each in stack.aws.s3.list_objects_v2(Bucket="data-bucket")["Contents"]:
        (path := tmp_path / each["Key"]).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(stack.aws.s3.get_object(Bucket="data-bucket", Key=each["Key"])["Body"].read())

    query = blocks("series.md", "sql")[0]
    query = query.replace("s3://BUCKET", str(tmp_path)).replace("INTEGRATION_ID", customer.integration_id)
    rows = duckdb.sql(query.replace("2026-03-", "2026-09-")).fetchall()

    entries = sorted(read(stack, customer), key=lambda item: (item["parent"], item["time"]))
    latitudes = [item["data"].get("metadata", {}).get("position", {}).get("latitude") for item in entries]
    assert [(row[0], row[2]) for row in rows] == [
        (item["parent"], at) for item, at in zip(entries, latitudes, strict=True)
    ]
    assert len(stack.object_versions()) == len(set(stack.object_versions()))


@pytest.mark.parametrize("how", ["active", "paused", "terminated", "switched off", "undeclared"])
def test_past_keep_nothing_is_served_and_two_days_later_nothing_is_stored(stack, how):
    stack.declare(keeping(4))
    customer, _ = a_week_of_history(stack)
    some_key = stack.object_versions()[0]
    stack.aws.s3.copy_object(
        Bucket="data-bucket", Key=some_key, CopySource=f"data-bucket/{some_key}", MetadataDirective="REPLACE"
    )
    if how == "paused":
        stack.patch(customer, paused=True)
    elif how == "terminated":
        stack.terminate(customer)
    elif how == "switched off":
        stack.deploy(Streams="assets")
    elif how == "undeclared":
        stack.declare("[broken")

    for _ in range(6):
        stack.wait(DAY, every=6 * HOUR)
        oldest, served = format_time(stack.now - 4 * DAY), read(stack, customer)
        assert held(served) == held(
            line
            for line in in_the_bucket(stack)
            if line["time"] >= oldest and line["data"]["id"] != "timeless"
        )
        assert held(read(stack, customer, "changes")) == held(served)
        assert sum(day["entries"] for day in read(stack, customer, "coverage")) == len(served)
        assert all(
            line["time"] > format_time(stack.now - 6 * DAY)
            for line in in_the_bucket(stack, old_versions=True)
        )

    assert read(stack, customer, "set-aside") == []
    if how != "active":
        assert stack.object_versions() == []
        assert not re.search("entries#|skipped#|arrivals#", repr(stack.items("RecordsTable")))


def test_shortening_keep_reaches_a_paused_customer_and_lengthening_it_brings_nothing_back(stack):
    customer, _ = a_week_of_history(stack)
    stack.patch(customer, paused=True)
    stack.wait(2 * HOUR, every=HOUR)
    stack.declare(keeping(2))
    assert len(read(stack, customer)) in (11, 13)

    stack.wait(6 * HOUR, every=HOUR)
    assert stack.show(customer, EVENTS)["records"] == len(in_the_bucket(stack)) < 19
    served = read(stack, customer)
    stack.declare("")
    assert held(read(stack, customer, "changes")) == held(served)


def test_an_expiry_that_keeps_failing_is_overdue_and_stops_no_sync(stack):
    stack.declare(keeping(3))
    customer, _ = a_week_of_history(stack)
    stack.wire.fail("DeleteObjects", "AccessDenied", times=None)
    stack.wait(36 * HOUR, every=6 * HOUR)
    assert (codes(stack, customer), stack.show(customer, EVENTS)["state"]) == (["overdue"], "ok")

    stack.wire.mend()
    stack.wait(10 * MINUTE, every=10 * MINUTE)
    assert codes(stack, customer) == []


def test_a_new_drop_reaches_every_version_of_every_batch_and_each_entry_is_delivered_again(stack):
    customer, vehicles = a_week_of_history(stack)
    before, cursor = stack.read(customer, EVENTS, "changes")
    stack.declare(DROP)
    stack.wire.kill("PutObject", skip=3, after_it_lands=True)
    stack.sync(customer)
    keys = happen(customer, vehicles[1], START - 9, metadata={"driver_name": "N"})
    stack.wait(5 * MINUTE, every=5 * MINUTE)

    assert "driver_name" not in repr(in_the_bucket(stack, old_versions=True))
    *again, new = read(stack, customer, "changes", cursor=cursor)
    assert sorted(item["id"] for item in again) == sorted(item["id"] for item in before)
    assert "driver_name" not in repr(again)
    assert keys_of([new]) == keys


def test_erasure_leaves_nothing_even_of_a_first_sync_that_was_killed(stack):
    customer, _ = a_week_of_history(stack)
    killed, _ = fleet(stack, positions_a_day=1)
    stack.wire.kill("PutObject", after_it_lands=True)
    stack.book(killed)
    for each in (customer, killed):
        erase(stack, each)
    stack.wait(5 * MINUTE)

    assert (stack.object_versions(), stack.items("RecordsTable")) == ([], [])
    assert [read(stack, customer, kind) for kind in ("series", "changes", "coverage", "batches")] == [[]] * 4


def test_a_restore_brings_entries_and_coverage_and_the_sync_goes_on_from_there(stack, monkeypatch):
    monkeypatch.setattr(batches, "FULL_BYTES", 1)
    customer, vehicles = a_week_of_history(stack)
    before = [read(stack, customer, kind) for kind in ("series", "set-aside", "coverage")]
    source = lose(stack)
    stack.faults.excuse(stack.rio.go_down())  # Whatever is there next has come from the backup.

    assert restore(stack, source, "--dry-run")[customer.integration_id].records == 2 + 43 + 1
    assert stack.object_versions() == []
    restore(stack, source)
    assert [read(stack, customer, kind) for kind in ("series", "set-aside", "coverage")] == before
    assert restore(stack, source)[customer.integration_id].records == 0

    stack.rio.clear_faults()
    stack.wait(DAY, every=6 * HOUR)
    stack.sync(customer)
    assert held(read(stack, customer, "changes")) == [
        each for each in shown_by_rio(customer, vehicles, OLDEST, stack.now) if each[1] != "timeless"
    ]


def test_a_late_restore_adds_to_what_the_stack_has_under_its_drop_and_shows_the_gap(stack):
    customer, vehicles = a_week_of_history(stack)
    before = held(read(stack, customer))
    source = lose(stack)
    stack.declare(DROP)
    stack.sleep(9 * DAY)
    stack.book(customer)
    since = held(read(stack, customer))

    restore(stack, source)
    stack.wait(MINUTE)
    assert held(read(stack, customer)) == sorted(before + since)
    assert "driver_name" not in repr(in_the_bucket(stack, old_versions=True))
    assert (len(gaps(stack)), states(stack, customer, vehicles[0]).count("l")) == (1, 3)


def test_rows_that_were_lost_come_back_from_the_stacks_own_bucket(stack):
    customer, _ = a_week_of_history(stack)
    before, source = read(stack, customer), back_up(stack)
    empty(stack, "RecordsTable")

    restore(stack, [*source[:2], "--bucket=data-bucket"])
    assert read(stack, customer) == before


def test_days_that_expired_are_not_complete_once_keep_is_longer_again(stack):
    customer, _ = fleet(stack, positions_a_day=3)
    stack.book(customer)
    stack.declare(f'[{EVENTS}]\nseries = {{ keep = "2d" }}')
    stack.wait(2 * HOUR, every=HOUR)
    stack.declare("")
    customer.history.add(min(customer.records("assets")), {"id": "timeless"}, START - 6 * DAY)
    stack.sync(customer, full=True)
    assert keys_of(read(stack, customer, "set-aside")) == ["timeless"]
    days = [(day["day"], day["entries"], day["state"]) for day in read(stack, customer, "coverage")]
    assert not [day for day in days if day[1:] == (0, "complete")]


def test_a_restore_under_a_new_drop_doubles_no_entry_known_by_its_content(stack):
    stack.declare(RFMS, Streams="positions")
    serve_rfms(stack, [position(START - DAY, "A")])
    customer = stack.book()
    source = lose(stack)
    stack.declare(f'{RFMS}\ndrop = ["driver"]')
    stack.book(customer)
    restore(stack, source)
    stack.sync(customer)
    assert len(read(stack, customer, stream="positions")) == 1


def test_a_batch_that_the_bucket_has_lost_fails_one_vehicle_until_a_restore(stack):
    customer, _ = fleet(stack, 2, positions_a_day=30)
    stack.book(customer)
    before, source = read(stack, customer), back_up(stack)
    key = next(key for key in stack.object_versions() if f"/{format_time(START - DAY)[:10]}/" in key)
    stack.aws.s3.delete_object(Bucket="data-bucket", Key=key)
    stack.sync(customer, full=True)
    assert ["has lost" in cause for cause in stack.show(customer)["unread_parents"][EVENTS].values()] == [
        True
    ]

    restore(stack, source)
    stack.settle()
    assert (read(stack, customer), codes(stack, customer)) == (before, [])


def test_a_day_whose_batch_the_backup_lacks_is_lost_until_a_restore_brings_it(stack):
    customer, (vehicle,) = fleet(stack, positions_a_day=3)
    stack.book(customer)
    stack.patch(customer, paused=True)
    stack.settle()
    sound, source = back_up(stack, "sound"), lose(stack)
    listing = stack.aws.s3.list_object_versions(Bucket="old-databucket", Prefix=customer.integration_id)
    [lacking] = [each for each in listing["Versions"] if "/2026-09-15/" in each["Key"]]
    stack.aws.s3.delete_object(Bucket="old-databucket", Key=lacking["Key"], VersionId=lacking["VersionId"])

    restore(stack, source, code=1)
    assert states(stack, customer, vehicle) == "cloooooo"
    restore(stack, sound)
    assert states(stack, customer, vehicle) == "ccoooooo"


def test_days_that_a_backup_had_let_expire_are_not_complete_under_a_longer_keep(stack):
    customer, _ = fleet(stack, positions_a_day=3)
    stack.book(customer)
    stack.declare(keeping(2))
    stack.wait(7 * HOUR, every=7 * HOUR)
    stack.patch(customer, paused=True)
    stack.settle()
    source = lose(stack)
    stack.declare("")
    restore(stack, source)

    assert read(stack, customer, "coverage")[0]["day"] == "2026-09-19"


@pytest.mark.parametrize(("false_404s", "code"), [(2, 0), (None, 6)], ids=["some", "all"])
def test_a_new_buckets_false_404_is_taken_for_no_loss(stack, false_404s, code):
    customer, [vehicle] = fleet(stack)
    expected = happen(customer, vehicle, START - 3 * DAY, START - HOUR)
    stack.book(customer)
    source = lose(stack)
    stack.book(customer)

    def not_found(call, send):
        return send(call.request | {"Key": "nothing"})

    stack.wire.intercept("GetObject", not_found, lambda call: call.touches("data-bucket"), times=false_404s)
    assert command(stack, *source).code == code
    stack.sync(customer, full=True)
    assert "stream.failed" not in stack.event_names()

    stack.wire.mend()
    restore(stack, source)
    assert keys_of(read(stack, customer)) == expected
    assert "l" not in states(stack, customer, vehicle)
