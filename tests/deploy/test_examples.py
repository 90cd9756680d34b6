import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tests.e2e.driving import eventually
from tests.support.template import ROOT

EXAMPLES = ROOT / "examples"


def synced(client, customer):
    own = customer.integration_id
    client.book(own)
    client.sync(own)
    eventually(lambda: all(stream.state == "ok" for stream in client.integration(own).streams.values()))


def erased(client, customer):
    client.erase(customer.integration_id)
    eventually(lambda: client.integration(customer.integration_id).status == "erased")


def test_the_sqlite_replica_follows_changes_erasure_and_a_new_booking(sandbox, client, tmp_path):
    staying, returning, leaving = customers = [sandbox.rio.add_customer(files=1) for _ in range(3)]

    def replicate():
        command = [sys.executable, EXAMPLES / "sqlite_replica.py", sandbox.stack_name, tmp_path / "copy.db"]
        subprocess.run(command, env=sandbox.environment, check=True)

    def copy_of(customer):
        with closing(sqlite3.connect(tmp_path / "copy.db")) as db:
            query = "SELECT stream, id, data FROM records WHERE integration_id = ?"
            return {
                (s, key): json.loads(data) for s, key, data in db.execute(query, [customer.integration_id])
            }

    def truth_of(customer):
        return {(s, key): data for s in client.stack.streams for key, data in customer.records(s).items()}

    for customer in customers:
        synced(client, customer)
    replicate()
    assert copy_of(leaving) == truth_of(leaving)

    erased(client, leaving)
    erased(client, returning)
    for customer in (staying, returning):
        customer.drift()
        synced(client, customer)
    replicate()
    assert [copy_of(customer) for customer in customers] == [truth_of(staying), truth_of(returning), {}]


@pytest.fixture
def on_change_queue(sandbox):
    outputs = {name: sandbox.outputs[name] for name in ("EventBusName", "ReaderPolicyArn", "CoreLayerArn")}
    parameters = outputs | {"PartnerStack": sandbox.stack_name}
    sandbox.sam(
        "deploy",
        f"--template-file={EXAMPLES / 'on_change/template.yaml'}",
        "--stack-name=on-change",
        "--capabilities=CAPABILITY_IAM",
        "--resolve-s3",
        "--parameter-overrides",
        *(f"{name}={value}" for name, value in parameters.items()),
    )
    cloudformation = sandbox.client("cloudformation")
    yield cloudformation.describe_stacks(StackName="on-change")["Stacks"][0]["Outputs"][0]["OutputValue"]
    cloudformation.delete_stack(StackName="on-change")


def test_the_lambda_passes_on_each_changed_vehicle(sandbox, client, on_change_queue):
    customer, queues = sandbox.rio.add_customer(assets=3, files=0), sandbox.client("sqs")
    seen = set()

    def has_seen(expected):
        for message in queues.receive_message(QueueUrl=on_change_queue).get("Messages", []):
            queues.delete_message(QueueUrl=on_change_queue, ReceiptHandle=message["ReceiptHandle"])
            body = json.loads(message["Body"])
            if body["integration_id"] == customer.integration_id:
                seen.add((body["asset_id"], body["deleted"]))
        return seen == expected

    synced(client, customer)
    eventually(lambda: has_seen({(asset, False) for asset in customer.records("assets")}))

    seen.clear()
    sold = max(customer.records("assets"))
    customer.remove("assets", sold)
    synced(client, customer)
    eventually(lambda: has_seen({(sold, True)}))
