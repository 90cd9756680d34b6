"""The emulator obeys its own keys, and none that another user of the machine could know."""

import io
import json
import zipfile

import pytest
import requests
from botocore import UNSIGNED
from botocore.config import Config
from botocore.exceptions import ClientError

from rio_partner_cli.sandbox import isolation
from rio_partner_cli.sandbox.emulator import Emulator

TELLS_ITS_KEY = "import os\ndef handler(event, context): return os.environ['AWS_ACCESS_KEY_ID']"
TRUST = {"Effect": "Allow", "Principal": {"Service": "lambda.amazonaws.com"}, "Action": "sts:AssumeRole"}


@pytest.fixture(scope="module")
def emulator():
    with Emulator() as emulator:
        emulator.client("sqs").create_queue(QueueName="kept")
        yield emulator


def key_of_a_new_function(emulator):
    trust = json.dumps({"Version": "2012-10-17", "Statement": [TRUST]})
    role = emulator.client("iam").create_role(RoleName="teller", AssumeRolePolicyDocument=trust)["Role"]
    code = io.BytesIO()
    with zipfile.ZipFile(code, "w") as archive:
        archive.writestr("app.py", TELLS_ITS_KEY)
    functions = emulator.client("lambda")
    functions.create_function(
        FunctionName="teller",
        Runtime="python3.13",
        Role=role["Arn"],
        Handler="app.handler",
        Timeout=60,
        Code={"ZipFile": code.getvalue()},
    )
    return json.load(functions.invoke(FunctionName="teller")["Payload"])


@pytest.mark.parametrize("key", ["test", "000000000000", "AKIAUNKNOWN"])
def test_another_key_is_refused_with_advice(emulator, key):
    queues = isolation.emulator_session(emulator.endpoint_url, key).client("sqs")

    with pytest.raises(ClientError, match="Source the `activate` script"):
        queues.list_queues()


@pytest.mark.parametrize(
    ("service", "call"), [("cloudformation", "list_stacks"), ("lambda", "list_functions")]
)
def test_the_refusal_is_in_each_services_own_protocol(emulator, service, call):
    client = isolation.emulator_session(emulator.endpoint_url, "test").client(service)

    with pytest.raises(ClientError, match="Source the `activate` script"):
        getattr(client, call)()


def test_an_unsigned_call_is_refused(emulator):
    queues = emulator.client("sqs", config=Config(signature_version=UNSIGNED))

    with pytest.raises(ClientError, match="obeys only its own keys"):
        queues.list_queues()


@pytest.mark.parametrize("query", ["", "?AWSAccessKeyId=test", "?X-Amz-Credential=AKIAUNKNOWN/"])
def test_a_stranger_cannot_wipe_it(emulator, query):
    reply = requests.post(f"{emulator.endpoint_url}/_ministack/reset{query}")

    assert reply.status_code == 403
    assert emulator.client("sqs").get_queue_url(QueueName="kept")


def test_two_emulators_share_neither_the_root_key_nor_a_functions(emulator):
    with Emulator() as other:
        assert other.key != emulator.key
        assert key_of_a_new_function(other) != key_of_a_new_function(emulator)
