"""What the tests of the deployed stack have in common."""

import json
import time
from contextlib import contextmanager, suppress
from uuid import uuid4

from rio_partner.client import Client, NotFound
from rio_partner_cli.sandbox.holdings import Holdings

PATIENCE = 120


def connect(sandbox, stack_name=None, **options):
    return Client(stack_name or sandbox.stack_name, sandbox.session, sandbox.endpoint_url, **options)


def set_parameters(sandbox, **changes):
    """By CloudFormation alone, which spares SAM's packing of the same code again."""
    stacks, name = sandbox.client("cloudformation"), {"StackName": sandbox.stack_name}
    values = connect(sandbox).stack.parameters | changes
    parameters = [{"ParameterKey": key, "ParameterValue": value} for key, value in values.items()]
    stacks.update_stack(
        **name,
        UsePreviousTemplate=True,
        Parameters=parameters,
        Capabilities=["CAPABILITY_IAM", "CAPABILITY_AUTO_EXPAND"],
    )
    eventually(lambda: stacks.describe_stacks(**name)["Stacks"][0]["StackStatus"] == "UPDATE_COMPLETE")


def keys_for(sandbox, policy_arn):
    """The variables with the keys of a new user who has that one managed policy."""
    iam, name = sandbox.client("iam"), f"holder-{uuid4().hex}"
    iam.create_user(UserName=name)
    iam.attach_user_policy(UserName=name, PolicyArn=policy_arn)
    key = iam.create_access_key(UserName=name)["AccessKey"]
    return {"AWS_ACCESS_KEY_ID": key["AccessKeyId"], "AWS_SECRET_ACCESS_KEY": key["SecretAccessKey"]}


def holder_of(sandbox, policy):
    """The environment of a new user who has that one of the stack's policies."""
    return sandbox.environment | keys_for(sandbox, sandbox.outputs[f"{policy}PolicyArn"])


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while True:
        with suppress(NotFound):
            if outcome := condition():
                return outcome
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.1)


def await_status(client, customer, status):
    eventually(lambda: client.integration(customer.integration_id).status == status)


def await_sync(client, customer):
    def is_synced():
        view = client.integration(customer.integration_id)
        return view.status == "active" and {stream.state for stream in view.streams.values()} == {"ok"}

    eventually(is_synced)


def book(sandbox, client, customer):
    assert sandbox.rio.book(customer) == 202
    await_sync(client, customer)
    return customer


def sync(client, customer, stream=None):
    client.sync(customer.integration_id, stream)
    await_sync(client, customer)


def differences(client, customer, scratch):
    streams = client.integration(customer.integration_id).streams
    stored = Holdings.in_stack(client, customer.integration_id, streams, scratch)
    return stored.differences(Holdings.at_rio(customer, streams))


def every(sandbox, service, operation, path, **request):
    """What the JMESPath `path` finds on all the pages of an AWS listing."""
    pages = sandbox.client(service).get_paginator(operation).paginate(**request)
    return [found for found in pages.search(path) if found is not None]


def table_items(sandbox, logical_id):
    return every(sandbox, "dynamodb", "scan", "Items", TableName=sandbox.resource(logical_id))


def secret_names(sandbox, part):
    names = every(sandbox, "secretsmanager", "list_secrets", "SecretList[].Name", IncludePlannedDeletion=True)
    return [name for name in names if part in name]


@contextmanager
def listening(sandbox):
    """Yields a function that gives the events about a customer which a rule on the bus has passed on."""
    sqs, bus = sandbox.client("sqs"), sandbox.client("events")
    name, received = f"listener-{uuid4().hex}", []
    on_bus = {"EventBusName": sandbox.outputs["EventBusName"]}
    url = sqs.create_queue(QueueName=name)["QueueUrl"]
    arn = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]
    sender = {"Service": "events.amazonaws.com"}
    statement = {"Effect": "Allow", "Principal": sender, "Action": "sqs:SendMessage", "Resource": arn}
    policy = json.dumps({"Version": "2012-10-17", "Statement": [statement]})
    sqs.set_queue_attributes(QueueUrl=url, Attributes={"Policy": policy})
    bus.put_rule(Name=name, EventPattern=json.dumps({"source": ["rio.partner"]}), **on_bus)
    bus.put_targets(Rule=name, Targets=[{"Id": "queue", "Arn": arn}], **on_bus)

    def events_about(customer):
        while messages := sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10).get("Messages"):
            for message in messages:
                received.append(json.loads(message["Body"]))
                sqs.delete_message(QueueUrl=url, ReceiptHandle=message["ReceiptHandle"])
        return [event for event in received if event["detail"]["integration_id"] == customer.integration_id]

    try:
        yield events_about
    finally:
        bus.remove_targets(Rule=name, Ids=["queue"], **on_bus)
        bus.delete_rule(Name=name, **on_bus)
        sqs.delete_queue(QueueUrl=url)


def await_event(events_about, customer, name):
    return eventually(lambda: [event for event in events_about(customer) if event["detail-type"] == name])
