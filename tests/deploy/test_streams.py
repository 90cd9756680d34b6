"""Declared streams under the functions' real roles."""

import json
import subprocess
import time

from rio_partner_cli.simulator import Shape
from tests.deploy.test_sandbox import COMMAND
from tests.e2e.driving import book, eventually, holder_of, set_parameters


def test_a_child_of_a_large_record_and_a_series_sync_and_a_reader_sees_them(sandbox, client):
    before = client.stack.parameters["Streams"]
    sandbox.rio.serve("parts", Shape("/parts/of/{}"), lambda *_: [{"id": "tyre"}])
    customer = sandbox.rio.add_customer()
    customer.history.positions_a_day = 0
    customer.put("tags", {"id": "large", "name": "x" * 40_000})
    set_parameters(sandbox, Streams=f"{before},parts,vehicle_events")
    try:
        book(sandbox, client, customer)
        listed = subprocess.check_output([*COMMAND, "streams", "--json"], env=holder_of(sandbox, "Reader"))
        own, vehicle, began = customer.integration_id, min(customer.records("assets")), time.time()
        for key in ("first", "added"):  # The second reads a batch back, and removes its old version.
            customer.history.add(vehicle, {"id": key, "occurred_at": began - 9}, began - 9)
            client.sync(own, "vehicle_events")
            eventually(lambda: client.integration(own).streams["vehicle_events"].state == "ok")
        records = [*COMMAND, "records", own, "vehicle_events", "--json"]
        entries = json.loads(subprocess.check_output(records, env=holder_of(sandbox, "Reader")))
    finally:
        set_parameters(sandbox, Streams=before)
    assert {each.parent for each in client.records(customer.integration_id, "parts")} == {
        *customer.records("tags")
    }
    assert [each["enabled"] for each in json.loads(listed) if each["name"] == "parts"] == [True]
    assert sorted(each["data"]["id"] for each in entries) == ["added", "first"]
