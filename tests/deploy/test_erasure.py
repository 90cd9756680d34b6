"""Erasure, judged by looking through everything that the deployed stack can store."""

import json

import pytest
import requests

from rio_partner.client import CursorExpired
from tests.e2e.driving import (
    await_event,
    book,
    connect,
    differences,
    every,
    listening,
    secret_names,
    sync,
    table_items,
)

TABLES = ("ControlTable", "RecordsTable", "TokenTable")


def traces(sandbox, customer):
    """The key of whatever mentions the customer's id anywhere, by place."""
    own, bucket = customer.integration_id, sandbox.outputs["DataBucketName"]
    found = {"secrets": set(secret_names(sandbox, own))}
    for table in TABLES:
        items = [item for item in table_items(sandbox, table) if own in str(item)]
        found[table] = {(item["pk"]["S"], item.get("sk", {}).get("S")) for item in items}
    for kind in ("Versions", "DeleteMarkers"):
        versions = every(sandbox, "s3", "list_object_versions", kind, Bucket=bucket)
        found[kind] = {(each["Key"], each["VersionId"]) for each in versions if own in each["Key"]}
    return {place: keys for place, keys in found.items() if keys}


def customer_with_a_past(sandbox, client):
    """One with a profile, a deleted record, a replaced object, a record set aside and an unread webhook."""
    customer = sandbox.rio.add_customer(files=2)
    customer.put("drivers", {"last_name": "Keyless"})
    customer.put("drivers", {"id": "large", "notes": "a" * 50_000})
    book(sandbox, client, customer)
    client.update(customer.integration_id, name="Ours", reference="K-7", metadata={"plan": "pro"})
    customer.put("drivers", {"id": "large", "notes": "b" * 50_000})
    customer.remove("assets", min(customer.records("assets")))
    sync(client, customer)
    assert requests.post(sandbox.rio.webhook_url, json={"tenant": customer.integration_id}).status_code == 422
    return customer


def test_erasure_leaves_only_the_id_and_dates_and_spares_the_neighbour(sandbox, tmp_path):
    client = connect(sandbox)
    leaving, staying = customer_with_a_past(sandbox, client), customer_with_a_past(sandbox, client)
    own, neighbours = leaving.integration_id, traces(sandbox, staying)
    cursor = list(client.changes(own, "drivers"))[-1].cursor
    assert set(traces(sandbox, leaving)) == {*TABLES, "secrets", "Versions", "DeleteMarkers"}

    with listening(sandbox) as events_about:
        client.erase(own)
        await_event(events_about, leaving, "integration.erased")

    assert traces(sandbox, leaving) == {"ControlTable": {(own, "integration")}}
    (item,) = [item for item in table_items(sandbox, "ControlTable") if item["pk"]["S"] == own]
    left = json.loads(item["doc"]["S"])
    dates = {"booked_at", "status_since", "erase_ordered_at", "erased_at", "ordering"}
    assert left["status"] == "erased"
    assert left.keys() - dates - {"outbox"} == {"status"}  # The event may not be ticked off yet.
    with pytest.raises(CursorExpired):
        list(client.changes(own, "drivers", cursor))

    assert traces(sandbox, staying) == neighbours
    assert differences(client, staying, tmp_path) == []

    client.book(own)
    sync(client, leaving)
    assert differences(client, leaving, tmp_path) == []
