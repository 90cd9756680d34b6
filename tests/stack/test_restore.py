"""`rio-partner restore`, judged by what the API and the worker make of it afterwards."""

import re

import pytest
from boto3.session import Session

from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner_cli.simulator import Reply, Shape
from tests.stack import test_stored_formats
from tests.stack.test_erasure import STREAMS, assert_only_id_and_dates, erase, everything, full_customer
from tests.support.archive import states
from tests.support.declaring import ONE_PAGE, PARTS, THINGS, serve_things
from tests.support.restoring import back_up, command, empty, lose, restore, start_anew
from tests.support.stack import Replica
from tests.support.wire import WRITES, Killed, of_records

pytestmark = pytest.mark.deployed(Streams=",".join(STREAMS))


def holdings(stack, customer):
    files = stack.records(customer, "tachograph_files")
    return {
        "drivers": stack.records(customer, "drivers"),
        "set aside": stack.read(customer, "drivers", "set-aside")[0],
        "files": {file_id: (data, stack.file_bytes(customer, file_id)) for file_id, data in files.items()},
        "counts": [stack.show(customer, stream)["records"] for stream in STREAMS],
    }


def deliveries(stack):
    return stack.api("GET", "/deliveries").json["items"]


def is_a_write(call):
    return call.function == "restore" and call.operation in {*WRITES, "CopyObject"}


def changes(stack, customer, cursor):
    return stack.api("GET", f"/integrations/{customer.integration_id}/streams/drivers/changes", cursor=cursor)


def who(stack, customer):
    view = stack.show(customer)
    return [view[member] for member in ("name", "reference", "metadata", "booking", "paused")]


def test_who_a_customer_is_comes_back_with_its_pause_and_its_activity(stack):
    customer = full_customer(stack)
    stack.patch(customer, paused=True)
    before, activity = who(stack, customer), stack.activity(customer)
    source = lose(stack)

    assert restore(stack, source, "K-7").keys() == {customer.integration_id}

    stack.wait(MINUTE)
    assert (who(stack, customer), stack.activity(customer)[-len(activity) :]) == (before, activity)
    assert len(stack.api("GET", "/integrations", reference="K-7").json["items"]) == 1
    assert stack.patch(customer, name=None)["name"] == "Theirs"


def test_what_was_set_in_the_stack_stands_unless_it_is_overwritten(stack):
    customer = full_customer(stack)
    source = back_up(stack)
    stack.patch(customer, name="Newer", reference=None)
    restore(stack, source)
    assert who(stack, customer)[:2] == ["Newer", "K-7"]
    restore(stack, source, "--overwrite", "--yes")
    assert who(stack, customer)[:2] == ["Ours", "K-7"]


def test_everything_comes_back_and_syncs_go_on(stack):
    customer, other = full_customer(stack), stack.book(drivers=120, files=0)
    customer.remove("tachograph_files", next(iter(customer.records("tachograph_files"))))
    before, messages = [holdings(stack, customer), holdings(stack, other)], deliveries(stack)
    booked_at = stack.show(customer)["booked_at"]
    source = lose(stack)

    ran = command(stack, *source)

    assert ran.code == 0
    assert "Restored 2 customers, 127 records, 2 files, 11 stored webhooks." in ran.out
    assert "2/2" in ran.err
    assert [holdings(stack, customer), holdings(stack, other)] == before
    assert (deliveries(stack), stack.show(customer)["booked_at"]) == (messages, booked_at)

    gone = next(iter(other.records("drivers")))
    other.remove("drivers", gone)
    other.add_file()
    stack.wait(MINUTE)
    stack.assert_current(other, *STREAMS)
    assert stack.deleted(other, "drivers") == {gone}
    assert holdings(stack, customer) == before[0]
    assert not [name for name in stack.event_names() if name.startswith("integration.")]

    other.add("drivers")
    stack.wait(HOUR, every=5 * MINUTE)
    stack.assert_current(other, *STREAMS)


def test_a_dry_run_writes_nothing_and_foretells_the_result(stack):
    full_customer(stack)
    source = lose(stack)

    foretold = restore(stack, source, "--dry-run")

    assert not any(map(is_a_write, stack.wire.calls))
    assert "Would restore 1 customer, 7 records, 2 files" in command(stack, *source, "--dry-run").out
    assert restore(stack, source) == foretold


def test_one_customer_comes_alone(stack):
    wanted, other = stack.book(), stack.book()
    source = lose(stack)

    assert restore(stack, source, wanted.integration_id.upper()).keys() == {wanted.integration_id}

    assert stack.records(wanted, "drivers") == wanted.records("drivers")
    assert other.integration_id not in repr([stack.items("ControlTable"), stack.object_versions()])
    unknown = command(stack, *source, stack.rio.add_customer().integration_id)
    assert unknown.code == 4
    assert "The source has no customer" in unknown.err


def test_a_second_run_changes_no_record_and_ends_no_cursor(stack):
    customer = full_customer(stack)
    source = lose(stack)
    restore(stack, source)
    replica = Replica(stack, customer, "drivers")
    replica.poll()
    objects = stack.object_versions()

    [again] = restore(stack, source).values()

    assert (again.result, again.records, again.kept) == ("unchanged", 0, 0)
    assert (replica.poll(), stack.object_versions()) == ([], objects)


def test_killed_after_any_write_it_is_finished_by_the_next_run(stack):
    customer = full_customer(stack)
    customer.remove("tachograph_files", next(iter(customer.records("tachograph_files"))))
    before, messages = holdings(stack, customer), deliveries(stack)
    source = lose(stack)
    restore(stack, source)
    writes = sum(map(is_a_write, stack.wire.calls))
    assert writes > 10

    for skip in range(writes):
        start_anew(stack)
        stack.wire.kill(when=is_a_write, skip=skip, after_it_lands=True)
        with pytest.raises(Killed):
            command(stack, *source)
        stack.wire.dead = False
        if skip % 2:  # The lease runs out, and a sync gets there first.
            stack.wait(4 * MINUTE, every=4 * MINUTE)
        restore(stack, source)
        assert (holdings(stack, customer), deliveries(stack)) == (before, messages), skip


def test_ctrl_c_says_how_to_go_on_and_holds_up_no_sync(stack):
    customer = stack.book()
    source = lose(stack)

    def interrupt(call, send):
        raise KeyboardInterrupt

    stack.wire.intercept("TransactWriteItems", interrupt, lambda call: is_a_write(call) and of_records(call))
    ran = command(stack, *source)

    assert ran.code == 130
    assert "Run the same command again" in ran.err
    stack.sync(customer)
    stack.assert_current(customer, *STREAMS)


def test_what_the_stack_has_changed_or_deleted_stands_unless_told_otherwise(stack):
    customer = stack.book(drivers=3)
    old = customer.records("drivers")
    source = back_up(stack)
    edited, removed, _ = old
    customer.edit("drivers", edited)
    customer.remove("drivers", removed)
    added = customer.add("drivers")
    stack.sync(customer)

    [kept] = restore(stack, source).values()
    assert (kept.result, kept.records, kept.kept) == ("unchanged", 0, 2)
    assert command(stack, *source, "--overwrite", typed="n\n").code != 0
    assert command(stack, *source, "--overwrite").code != 0
    assert stack.records(customer, "drivers") == customer.records("drivers")

    [replaced] = restore(stack, source, "--overwrite", "--yes").values()
    assert (replaced.result, replaced.records, replaced.kept) == ("restored", 2, 0)
    assert stack.records(customer, "drivers") == old | {added: customer.records("drivers")[added]}
    stack.wait(MINUTE)
    stack.assert_current(customer, "drivers")


def test_a_customer_who_was_booked_anew_gets_only_the_files_that_rio_has_dropped(stack):
    customer = stack.book(drivers=3, files=2)
    files = holdings(stack, customer)["files"]
    source = lose(stack)
    for stream in STREAMS:
        customer.remove(stream, next(iter(customer.records(stream))))
    stack.book(customer)

    [tally] = restore(stack, source).values()

    assert (tally.records, tally.files, tally.kept) == (1, 1, 1)
    assert holdings(stack, customer)["files"] == files
    assert stack.records(customer, "drivers") == customer.records("drivers")


def test_rows_and_objects_lost_from_a_running_stack_come_back_from_its_own_bucket(stack):
    customer = full_customer(stack)
    before = holdings(stack, customer)
    *tables, _ = back_up(stack)
    empty(stack, "RecordsTable")
    for key in set(stack.object_versions()):
        stack.aws.s3.delete_object(Bucket="data-bucket", Key=key)

    restore(stack, [*tables, "--bucket=data-bucket"])

    assert holdings(stack, customer) == before


def test_a_record_whose_content_is_missing_is_reported_and_failing(stack):
    customer = stack.book(files=2)
    source = lose(stack)
    lost = stack.aws.s3.list_object_versions(Bucket="old-databucket")["Versions"][0]
    stack.aws.s3.delete_object(Bucket="old-databucket", Key=lost["Key"], VersionId=lost["VersionId"])

    [tally] = restore(stack, source, code=1).values()

    assert (tally.result, tally.files) == ("failed", 1)
    assert "lacks the content of 1 record of tachograph_files" in tally.notes[0]
    assert sorted(states(stack, customer).values()) == ["failing", "stored"]


def test_a_records_table_from_an_earlier_moment_is_reported(stack):
    customer = stack.book()
    _, earlier, _ = back_up(stack, "earlier")
    customer.drift()
    stack.sync(customer)
    control, _, bucket = lose(stack)

    [tally] = restore(stack, [control, earlier, bucket], code=1).values()

    assert tally.notes == ["The records table is older than the control table, or another stack's."]


def test_it_waits_for_a_sync_and_gives_up_if_the_customer_is_never_free(stack):
    customer = stack.book()
    source = back_up(stack)
    for seconds, code in ((120, 0), (HOUR, 1)):
        stack.seconds = seconds
        customer.add("drivers")
        stack.wire.kill("TransactWriteItems", when=of_records)
        stack.sync(customer)
        began = stack.now
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("rio_partner.clock.Clock.sleep", staticmethod(lambda _: stack.sleep(30)))
            restore(stack, source, code=code)
        assert stack.now - began >= 120


@pytest.mark.deployed(Streams="assets,tachograph_files")
def test_tables_of_the_first_format_can_be_restored(stack):
    customer, stored = test_stored_formats.restore(stack, 1)
    before = stack.records(customer, "assets")

    restore(stack, lose(stack))

    assert stack.records(customer, "assets") == before
    assert stack.file_bytes(customer, stored["file_id"]) == b"0123456789"
    path = f"/integrations/{customer.integration_id}/streams/assets/changes"
    assert stack.api("GET", path, cursor=stored["cursor"]).status == 410


class TestCursors:
    def test_one_from_before_a_restore_is_gone_and_a_new_one_works(self, stack):
        customer = stack.book(drivers=3)
        customer.edit("drivers", next(iter(customer.records("drivers"))))
        stack.sync(customer)
        _, cursor = stack.read(customer, "drivers", "changes")
        restore(stack, lose(stack))

        answer = changes(stack, customer, cursor)

        assert answer.status == 410
        assert "before a restore" in answer.json["detail"]
        replica = Replica(stack, customer, "drivers")
        replica.poll()
        customer.drift()
        stack.wait(MINUTE)
        replica.poll()
        assert replica.records == customer.records("drivers")

    def test_every_restore_that_writes_ends_them(self, stack):
        customer = stack.book()
        source = lose(stack)
        restore(stack, source)
        _, cursor = stack.read(customer, "drivers", "changes")
        empty(stack, "RecordsTable")

        restore(stack, source)

        assert changes(stack, customer, cursor).status == 410

    def test_those_of_other_customers_go_on(self, stack):
        restored, other = stack.book(), stack.book()
        cursors = {each: stack.read(each, "drivers", "changes")[1] for each in (restored, other)}

        restore(stack, back_up(stack), restored.integration_id)

        assert [changes(stack, each, cursor).status for each, cursor in cursors.items()] == [410, 200]

    def test_one_from_another_stack_is_gone_without_any_restore(self, stack):
        customer = stack.book()
        _, cursor = stack.read(customer, "drivers", "changes")
        start_anew(stack)
        stack.create_table("new-RecordsTable", like="RecordsTable")
        stack.deploy(RecordsTable="new-RecordsTable")
        stack.book(customer)

        assert changes(stack, customer, cursor).status == 410


class TestErasure:
    @pytest.mark.parametrize("options", [[], ["--overwrite", "--yes"], ["--dry-run"]])
    @pytest.mark.parametrize("finished", [True, False])
    def test_an_erased_customer_stays_erased(self, stack, options, finished):
        customer = full_customer(stack)
        source = back_up(stack)
        erase(stack, customer)
        if finished:
            stack.settle()

        [tally] = restore(stack, source, *options).values()

        assert (tally.result, tally.records) == ("erased", 0)
        stack.settle()
        assert_only_id_and_dates(stack, customer)

    def test_a_new_booking_does_not_bring_erased_data_back(self, stack):
        customer = full_customer(stack)
        source = back_up(stack)
        erase(stack, customer)
        stack.wait(HOUR, every=HOUR)
        customer.remove("tachograph_files", next(iter(customer.records("tachograph_files"))))
        stack.book(customer)
        before = everything(stack)

        assert restore(stack, source)[customer.integration_id].result == "erased"
        assert everything(stack) == before

    def test_an_erasure_in_the_source_bars_older_backups_from_a_new_stack(self, stack):
        customer = full_customer(stack)
        older = back_up(stack, "older")
        erase(stack, customer)  # Cut short by the loss, so the source still holds the data.
        retained = lose(stack)

        for source in (retained, older):
            assert restore(stack, source)[customer.integration_id].result == "erased"
            stack.wait(MINUTE)
            assert_only_id_and_dates(stack, customer)

    def test_a_customer_who_escaped_an_erasure_by_an_older_backup_is_named(self, stack):
        customer = stack.book()
        older = back_up(stack, "older")
        erase(stack, customer)
        stack.settle()
        retained = lose(stack)
        restore(stack, older)

        [tally] = restore(stack, retained, code=1).values()

        assert f"rio-partner erase {customer.integration_id}" in tally.notes[0]

    def test_an_erasure_ordered_at_any_moment_of_a_restore_leaves_nothing(self, stack):
        customer = full_customer(stack)
        source = lose(stack)
        restore(stack, source)

        def erase_first(call, send):
            erase(stack, customer)
            return send(call.request)

        for skip in range(1, sum(map(is_a_write, stack.wire.calls))):
            start_anew(stack)
            stack.wire.intercept(None, erase_first, is_a_write, skip)
            restore(stack, source)
            stack.wait(MINUTE)
            assert_only_id_and_dates(stack, customer)

    @pytest.mark.deployed(EraseAfterDays="3")
    def test_a_terminated_customer_is_not_synced_and_is_erased_on_the_same_day(self, stack):
        customer = stack.book()
        stack.terminate(customer)
        before = holdings(stack, customer)
        stack.wait(2 * DAY, every=DAY)
        restore(stack, lose(stack))
        stack.rio.requests.clear()

        stack.wait(HOUR, every=HOUR)
        assert (stack.status(customer), holdings(stack, customer)) == ("terminated", before)
        assert not [request for request in stack.rio.requests if request.stream]
        stack.wait(DAY, every=DAY)
        assert_only_id_and_dates(stack, customer)

    def test_a_termination_that_the_new_stack_heard_first_stands(self, stack):
        customer = stack.book()
        source = lose(stack)
        stack.terminate(customer)

        restore(stack, source)

        stack.wait(MINUTE)
        assert stack.status(customer) == "terminated"

    @pytest.mark.parametrize("held_by", ["the stack", "the source"])
    @pytest.mark.parametrize("days", [0, 2])
    def test_it_asks_about_a_pending_or_rejected_customer_too(self, stack, held_by, days):
        def book_late():
            stack.send(customer, "booked")
            stack.wait(days * DAY, every=DAY / 2)
            assert stack.status(customer) == ("rejected" if days else "pending")

        stack.deploy(EraseAfterDays="-1")
        customer = stack.book()
        stack.terminate(customer)
        if held_by == "the source":
            book_late()
        source = lose(stack)
        if held_by == "the stack":
            book_late()
        stack.deploy(EraseAfterDays="0")

        ran = command(stack, *source)
        assert ran.code != 0
        assert "would soon erase 1" in ran.err
        assert stack.items("RecordsTable") == []

    @pytest.mark.deployed(EraseAfterDays="0")
    @pytest.mark.parametrize("source_knows_its_client", [True, False])
    def test_another_clients_credentials_erase_and_revoke_nobody(self, stack, source_knows_its_client):
        sound, disputed = stack.book(), stack.book()
        stack.send(disputed, "terminated")
        for item in () if source_knows_its_client else stack.items("ControlTable"):
            if item["sk"]["S"] == "integration":
                item["doc"]["S"] = re.sub('"clients":"[^"]+",', "", item["doc"]["S"])
                stack.aws.dynamodb.put_item(TableName="ControlTable", Item=item)
        restore(stack, lose(stack), "--yes")
        stack.set_credentials("another-client", "its secret")
        refusal = Reply(400, b'{"error": "invalid_grant"}')
        stack.rio.inject(refusal, when=lambda request: request.api == "oauth", times=None)
        stack.wait(4 * DAY, every=DAY / 2)
        assert [*map(stack.status, (sound, disputed))] == ["active", "terminated"]
        assert "another application's" in stack.show(sound)["last_error"]

        stack.rio.clear_faults()
        stack.set_credentials(stack.rio.client_id, stack.rio.client_secret)
        disputed.booked = False
        stack.wait(4 * HOUR, every=HOUR)
        stack.assert_current(sound, *STREAMS)
        assert stack.status(disputed) == "erased"

    @pytest.mark.deployed(EraseAfterDays="-1")
    def test_a_first_sync_that_was_cut_short_is_kept_for_a_customer_who_was_erased_once(self, stack):
        customer = stack.book()
        erase(stack, customer)
        stack.settle()
        stack.wire.kill(
            "TransactWriteItems", when=lambda call: "#drivers" in repr(call.request), after_it_lands=True
        )
        stack.api("DELETE", f"/integrations/{stack.book(customer).integration_id}")
        restore(stack, lose(stack))
        stack.wait(2 * DAY, every=DAY / 2)
        assert stack.records(customer, "drivers") == customer.records("drivers")

    def test_it_asks_before_it_brings_a_customer_whose_erasure_is_due(self, stack):
        stack.deploy(EraseAfterDays="-1")
        customer = stack.book()
        stack.terminate(customer)
        source = lose(stack)
        stack.deploy(EraseAfterDays="0")

        [tally] = restore(stack, source, "--dry-run").values()
        assert tally.notes == ["Its erasure is due, since this stack has EraseAfterDays=0."]
        for ran in (command(stack, *source), command(stack, *source, typed="n\n")):
            assert ran.code != 0
            assert "would soon erase 1 terminated customer" in ran.err
        assert stack.items("ControlTable") == []

        restore(stack, source, "--yes")
        stack.wait(2 * HOUR, every=10 * MINUTE)
        assert_only_id_and_dates(stack, customer)


class TestRefusals:
    @pytest.mark.parametrize(
        ("wrong", "said"),
        [
            ("--bucket=", "all three options"),
            ("--control-table=nowhere", "There is no table 'nowhere'"),
            ("--control-table=ControlTable", "the stack's own table"),
            ("--control-table=old-RecordsTable", "not what --control-table takes"),
            ("--records-table=old-ControlTable", "not what --records-table takes"),
            ("--bucket=nowhere", "There is no bucket 'nowhere'"),
            ("--bucket=s3://old-databucket", "There is no bucket 's3://old-databucket'"),
        ],
    )
    def test_a_source_that_cannot_be_right(self, stack, wrong, said):
        stack.book()
        source = lose(stack)

        ran = command(stack, *source, wrong)

        assert ran.code == 2
        assert said in ran.err
        assert not any(map(is_a_write, stack.wire.calls))

    def test_without_options_it_lists_what_may_be_meant(self, stack):
        source = lose(stack)

        listed = command(stack).err.splitlines()[1:]

        assert [line.strip().replace(" ", "=") for line in listed] == source

    def test_tables_of_a_later_release(self, stack):
        stack.book()
        source = lose(stack)
        for item in stack.items("old-ControlTable"):
            stack.aws.dynamodb.put_item(TableName="old-ControlTable", Item=item | {"format": {"N": "999"}})

        assert "later release" in command(stack, *source).err
        assert stack.items("ControlTable") == []

    def test_credentials_that_may_not_read_the_tables(self, stack):
        source = lose(stack)
        stack.wire.fail("DescribeTable", "AccessDeniedException")

        assert "docs/restore.md has one that does" in command(stack, *source).err


def test_suggested_buckets_are_those_of_the_stacks_region_from_every_page(stack):
    lose(stack)
    far = {"LocationConstraint": "us-west-2"}
    Session().client("s3", "us-west-2").create_bucket(Bucket="far-databucket", CreateBucketConfiguration=far)

    def in_pages(call, send):
        assert call.request["MaxBuckets"]  # Above 10,000 buckets, S3 refuses a request without it.
        if "ContinuationToken" not in call.request:
            return {"Buckets": [{"Name": "first-databucket"}], "ContinuationToken": "more"}
        return send({"BucketRegion": call.request["BucketRegion"]})

    stack.wire.intercept("ListBuckets", in_pages, times=None)
    assert re.findall(r"--bucket (\S+)", command(stack).err) == ["first-databucket", "old-databucket"]


def test_children_and_a_windows_history_come_back_and_a_new_drop_reaches_them(stack):
    window = f'{THINGS}{ONE_PAGE}window = {{ parameter = "from", time_field = "at" }}\n'
    held = [{"id": name, "at": "2026-09-01T00:00:00Z", "by": "MARKED"} for name in ("old", "new")]
    serve_things(stack, held)
    stack.rio.serve("parts", Shape("/parts/of/{}"), lambda *_: [{"id": "p", "blob": "x" * 40_000}])
    stack.declare(PARTS + ONE_PAGE + window, Streams="assets,parts,things")
    customer = stack.book(assets=2)
    children = stack.read(customer, "parts")[0]
    source = lose(stack)

    held.pop(0)
    stack.declare(f'{PARTS}{ONE_PAGE}{window}drop = ["by"]')
    restore(stack, source)
    assert stack.read(customer, "parts")[0] == children
    stack.wait(MINUTE)
    assert stack.read(customer, "parts")[0] == children
    assert stack.records(customer, "things") == {
        name: {"id": name, "at": held[0]["at"]} for name in ("old", "new")
    }
