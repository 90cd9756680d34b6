import json

import pytest

from tests.e2e.driving import eventually
from tests.support.template import ROOT

EXAMPLES = ROOT / "examples"


def synced(client, customer):
    own = customer.integration_id
    client.book(own)
    client.sync(own)
    eventually(lambda: all(stream.state == "ok" for stream in client.integration(own).streams.values()))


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
