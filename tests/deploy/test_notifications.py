"""NotifyUrl on the deployed stack: the example receiver, and what an operator does about it."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from unittest.mock import patch

import pytest
import requests

from tests.cli.running import run
from tests.deploy.test_sample_events import invoke
from tests.e2e.driving import book, connect, eventually, every, holder_of, sync
from tests.support.template import ROOT


def notify_resources(sandbox):
    path = "StackResourceSummaries[].LogicalResourceId"
    names = every(sandbox, "cloudformation", "list_stack_resources", path, StackName=sandbox.stack_name)
    return [name for name in [*names, *sandbox.outputs] if name.startswith("Notify")]


@pytest.fixture(scope="module", autouse=True)
def port(sandbox):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    assert notify_resources(sandbox) == []
    sandbox.deploy(NotifyUrl=f"http://127.0.0.1:{port}/events")
    try:
        with patch.dict(os.environ, holder_of(sandbox, "Operator"), clear=True):
            yield port
    finally:
        sandbox.deploy(NotifyUrl="")
    assert notify_resources(sandbox) == []


@pytest.fixture
def receiving(sandbox, port, tmp_path):
    """The example needs only the reader's policy."""

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    @contextmanager
    def receiving(secret=None):
        command = [sys.executable, ROOT / "examples/receiver.py", sandbox.stack_name, str(port), tmp_path]
        secret = secret or run("notify", "secret").out.strip()
        with subprocess.Popen(
            command, env=holder_of(sandbox, "Reader") | {"NOTIFY_SECRET": secret}
        ) as process:
            try:
                eventually(listens)
                yield
            finally:
                process.kill()

    return receiving


def attempts(sandbox):
    group = sandbox.resource("NotifyLogs")
    return "\n".join(every(sandbox, "logs", "filter_log_events", "events[].message", logGroupName=group))


def doctor_says():
    findings = json.loads(run("doctor", "--json").out)
    return [(each["result"], each["detail"]) for each in findings if each["check"] == "notifications"]


def test_the_example_keeps_its_copy_current_through_its_own_outage(sandbox, receiving, port, tmp_path):
    client, customer = connect(sandbox), sandbox.rio.add_customer(files=1)
    own, customer.name = customer.integration_id, "Markedcompany"

    def is_current():
        copies = {path.suffixes[0][1:]: path for path in tmp_path.glob(f"{own}.*.json")}
        held = {stream: json.loads(path.read_text())["records"] for stream, path in copies.items()}
        return held == {stream: customer.records(stream) for stream in client.stack.streams}

    stored = sandbox.client("secretsmanager").get_secret_value(SecretId=sandbox.outputs["NotifySecretArn"])
    with receiving(stored["SecretString"]):
        book(sandbox, client, customer)
        eventually(is_current)
        forged = {"type": "integration.erased", "data": {"integration_id": own}}
        assert requests.post(f"http://127.0.0.1:{port}/events", json=forged).status_code == 401

    customer.remove("assets", min(customer.records("assets")))
    sync(client, customer)
    missed = next(client.events(own))
    eventually(lambda: missed.id in attempts(sandbox))
    assert not is_current()

    with receiving():
        eventually(is_current)
        client.erase(own)
        eventually(lambda: not list(tmp_path.glob(f"{own}.*")))
    assert [mark for mark in (customer.name, stored["SecretString"]) if mark in attempts(sandbox)] == []


def test_doctor_reports_the_answer_through_a_rotation(receiving):
    assert "connection to NotifyUrl failed" in doctor_says()[0][1]
    with receiving():
        assert doctor_says()[0] == ("ok", "NotifyUrl answered the test event with 204.")
        assert run("notify", "rotate").code == 0
        answer, *_, reminder = doctor_says()
        assert answer[0] == "ok"
        assert "still signs" in reminder[1]
        assert run("notify", "retire", "--yes").code == 0
        assert doctor_says()[0] == ("failed", "The test event was not accepted. NotifyUrl answered 401.")
    with receiving():
        assert doctor_says()[0][0] == "ok"


def test_the_sample_is_delivered_and_so_is_a_dead_letter_on_redrive(sandbox, receiving):
    def times_accepted():
        return sum("was accepted" in line and event_id in line for line in attempts(sandbox).splitlines())

    customer = book(sandbox, connect(sandbox), sandbox.rio.add_customer(files=0))
    with receiving():
        assert invoke(sandbox, "NotifyFunction", customer) == {"batchItemFailures": []}
        [sample] = json.loads((sandbox.folder / "events/notify.json").read_text())["Records"]
        event_id = json.loads(sample["body"])["detail"]["id"]
        eventually(lambda: times_accepted() == 1)

        dead_letters = sandbox.outputs["DeadLetterQueueUrl"]
        sandbox.client("sqs").send_message(QueueUrl=dead_letters, MessageBody=sample["body"])
        assert run("redrive", "--yes", "--json").json()["resent"] == 1
        eventually(lambda: times_accepted() == 2)
