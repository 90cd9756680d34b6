"""A small soak, on a sandbox of its own because it breaks RIO for everyone."""

import time

import pytest

from rio_partner.clock import HOUR
from rio_partner_cli.sandbox.deployment import Sandbox
from tests.soak.run import DECLARATIONS, PARAMETERS, Soak
from tests.soak.script import Settings

# The one kill comes first, so that the dead worker's lease runs out while the rest goes on.
SMALL = Settings(customers=10, deliveries=200, storm_seconds=60, outage_seconds=25, kills=1)


@pytest.fixture(scope="module")
def box():
    with Sandbox(PARAMETERS, SMALL.seed, streams=DECLARATIONS) as box:
        yield box


@pytest.fixture(scope="module")
def soak(box):
    return Soak(box, SMALL, print)


@pytest.fixture(scope="module")
def failures(soak):
    return soak.run()


def test_the_stack_settles_by_itself_and_equals_the_simulator(box, soak, failures):
    assert failures == []
    assert len(soak.storm.acknowledged) == SMALL.deliveries
    assert "Worker process died" in box.log_path.read_text()


@pytest.mark.usefixtures("failures")
def test_the_comparison_finds_each_kind_of_damage(box, soak):
    box.rio.outage = True  # So that no sync repairs it first.
    ended, edited, grown, shrunk, refiled, miscopied, *_ = (c for c in soak.storm.customers if c.booked)
    edited_id, removed_id = min(edited.records("assets")), min(shrunk.records("drivers"))
    file_id, miscopied_id = min(refiled.records("tachograph_files")), min(miscopied.records("tags"))
    delivery_id, message = soak.storm.acknowledged[0]

    ended.booked = False
    vehicle = min(soak.first_fleets[ended] & ended.records("assets").keys() - ended.history.without_service)
    ended.history.add(vehicle, {"id": "unseen"}, time.time() - HOUR)
    edited.put("assets", {"id": edited_id})
    added_id = grown.add("tags")
    shrunk.remove("drivers", removed_id)
    refiled.archive.set_content(file_id, refiled.file_bytes(file_id)[::-1])
    del soak.replica.records[miscopied.integration_id]["tags"][miscopied_id]
    box.client("dynamodb").delete_item(
        TableName=box.resource("ControlTable"),
        Key={"pk": {"S": message.customer.integration_id}, "sk": {"S": f"delivery#{delivery_id}"}},
    )
    box.client("sqs").send_message(QueueUrl=box.outputs["DeadLetterQueueUrl"], MessageBody="{}")

    assert set(soak.differences()) == {
        f"{ended.integration_id}: is active, not terminated",
        f"{ended.integration_id}: 1 of vehicle_events are missing",
        f"{edited.integration_id}: assets record {edited_id!r} differs",
        f"{edited.integration_id}: replica: assets record {edited_id!r} differs",
        f"{grown.integration_id}: tags record {added_id!r} is missing",
        f"{grown.integration_id}: replica: tags record {added_id!r} is missing",
        f"{shrunk.integration_id}: drivers record {removed_id!r} should not be there",
        f"{shrunk.integration_id}: replica: drivers record {removed_id!r} should not be there",
        f"{refiled.integration_id}: the content of file {file_id!r} differs",
        f"{miscopied.integration_id}: replica: tags record {miscopied_id!r} is missing",
        f"delivery {delivery_id} was acknowledged and is missing",
        "the dead-letter queue holds 1",
    }
