"""Backs up the in-process stack, loses it, and runs `rio-partner restore` on it."""

import json
from types import SimpleNamespace
from unittest.mock import patch

from rio_partner.client.account import Account
from rio_partner.client.stack import Stack
from rio_partner.models.views import DeclarationView
from tests.cli.running import run
from tests.support.rights import allows, needed_by, restore_policy
from tests.support.stack import NAME, shared_session

OUTPUTS = {
    "ControlTableName": "ControlTable",
    "RecordsTableName": "RecordsTable",
    "DataBucketName": "data-bucket",
}


def back_up(stack, name="old"):
    """Returns the options that name the copy."""
    for table in ("ControlTable", "RecordsTable"):
        stack.create_table(f"{name}-{table}", like=table)
        for item in stack.items(table):
            stack.aws.dynamodb.put_item(TableName=f"{name}-{table}", Item=item)
    bucket = f"{name}-databucket"
    stack.create_bucket(bucket)
    for entry in stack.aws.s3.list_objects_v2(Bucket="data-bucket").get("Contents", []):
        stack.aws.s3.copy_object(Bucket=bucket, Key=entry["Key"], CopySource=f"data-bucket/{entry['Key']}")
    return [
        f"--control-table={name}-ControlTable",
        f"--records-table={name}-RecordsTable",
        f"--bucket={bucket}",
    ]


def empty(stack, *tables):
    for table in tables:
        for item in stack.items(table):
            key = {name: item[name] for name in item.keys() & {"pk", "sk"}}
            stack.aws.dynamodb.delete_item(TableName=table, Key=key)


def start_anew(stack):
    """Leaves a new stack's state, but under the old names, so that nothing can depend on new ones."""
    empty(stack, "ControlTable", "RecordsTable", "TokenTable")
    listing = stack.aws.s3.list_object_versions(Bucket="data-bucket")
    for entry in listing.get("Versions", []) + listing.get("DeleteMarkers", []):
        stack.aws.s3.delete_object(Bucket="data-bucket", Key=entry["Key"], VersionId=entry["VersionId"])
    for name in stack.token_secrets():  # As `remove-tokens` does.
        stack.aws.secretsmanager.delete_secret(SecretId=name, ForceDeleteWithoutRecovery=True)
    for pending in (stack.jobs, stack.stream, stack.events):
        pending.clear()
    stack.deploy()
    stack.sleep(10)


def lose(stack):
    source = back_up(stack)
    start_anew(stack)
    return source


def command(stack, *arguments, **input):
    parameters = {"EraseAfterDays": str(stack.parameter("EraseAfterDays"))}
    deployed = Stack(Account(shared_session()), NAME, "CREATE_COMPLETE", OUTPUTS, parameters, NAME)

    def streams():
        return [DeclarationView(**each) for each in stack.api("GET", "/streams").json["items"]]

    client = SimpleNamespace(stack=deployed, streams=streams)
    with (
        patch("rio_partner_cli.restore.command.connect", lambda _: client),
        stack.acting_as("restore"),
    ):
        return run("restore", *arguments, **input)


def restore(stack, source, *arguments, code=0):
    """Returns what the command says of each customer, by id."""
    earlier = len(stack.wire.calls)
    ran = command(stack, *source, *arguments, "--json")
    assert ran.code == code, ran.out + ran.err
    policy = restore_policy(NAME, [option.partition("=")[2] for option in source], OUTPUTS.values())
    calls = [call for call in stack.wire.calls[earlier:] if call.function == "restore"]
    assert {need for call in calls for need in needed_by(call) if not allows(policy, *need)} == set()
    return {each["integration_id"]: SimpleNamespace(**each) for each in json.loads(ran.out)["customers"]}
