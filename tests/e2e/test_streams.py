"""Declared streams under the functions' real roles."""

import json
import subprocess

from rio_partner_cli.simulator import Shape
from tests.e2e.driving import book, holder_of, set_parameters
from tests.e2e.test_sandbox import COMMAND


def test_a_child_of_a_large_record_syncs_and_a_reader_sees_its_declaration(sandbox, client):
    before = client.stack.parameters["Streams"]
    sandbox.rio.serve("parts", Shape("/parts/of/{}"), lambda *_: [{"id": "tyre"}])
    customer = sandbox.rio.add_customer()
    customer.put("tags", {"id": "large", "name": "x" * 40_000})
    set_parameters(sandbox, Streams=f"{before},parts")
    try:
        book(sandbox, client, customer)
        listed = subprocess.check_output([*COMMAND, "streams", "--json"], env=holder_of(sandbox, "Reader"))
    finally:
        set_parameters(sandbox, Streams=before)
    assert {each.parent for each in client.records(customer.integration_id, "parts")} == {
        *customer.records("tags")
    }
    assert [each["enabled"] for each in json.loads(listed) if each["name"] == "parts"] == [True]
