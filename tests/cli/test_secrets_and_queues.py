import base64
import itertools
import json

import pytest
from moto import mock_aws

from rio_partner.client import Client
from rio_partner.client.account import Account
from rio_partner.client.stack import Stack
from rio_partner_cli.doctor import stack_checks
from tests.cli.running import run
from tests.client.scripted import ID, OUTPUTS, PARAMETERS, STACK


@pytest.fixture
def stack(dummy_aws, monkeypatch):
    monkeypatch.setenv("RIO_PARTNER_STACK", STACK)
    with mock_aws():
        account = Account()
        outputs = OUTPUTS | {
            "CredentialsSecretArn": account.secrets.create_secret(Name="credentials")["ARN"],
            "WebhookSecretArn": account.secrets.create_secret(Name="webhook", SecretString="first")["ARN"],
            "SyncQueueUrl": account.queues.create_queue(QueueName="sync")["QueueUrl"],
            "DeadLetterQueueUrl": account.queues.create_queue(QueueName="dead")["QueueUrl"],
        }
        deployed = Stack(account, STACK, "CREATE_COMPLETE", outputs, PARAMETERS, STACK)
        monkeypatch.setattr(Stack, "find", lambda *_: deployed)
        monkeypatch.setattr(Client, "integrations", lambda _: [])
        yield deployed


def stored(stack, output, stage="AWSCURRENT"):
    reply = stack.account.secrets.get_secret_value(SecretId=stack.outputs[output], VersionStage=stage)
    return reply["SecretString"]


@pytest.mark.parametrize(
    "piped",
    [
        b"me\nMARKED\n",
        "me \r\n\r\nMARKED\r\n".encode("utf-16"),
        b'{"client_id":"me","client_secret":"MARKED"}',
    ],
)
def test_piped_credentials_are_stored_and_never_shown(stack, piped):
    ran = run("configure", piped=piped)
    assert json.loads(stored(stack, "CredentialsSecretArn")) == {"client_id": "me", "client_secret": "MARKED"}
    assert "MARKED" not in ran.out + ran.err


@pytest.mark.parametrize(
    "piped", [b"", b"MARKED", b'{"client_secret": "MARKED"}', b'{"MARKED', "me\nMARKED\u200b".encode()]
)
def test_unusable_credentials_replace_nothing(stack, piped):
    run("configure", piped=b"me\nold")
    ran = run("configure", piped=piped)
    assert (ran.code, json.loads(stored(stack, "CredentialsSecretArn"))["client_secret"]) == (2, "old")
    assert "MARKED" not in ran.err


def test_a_second_rotation_waits_until_the_old_secret_is_retired(stack):
    url = run("webhooks", "rotate", "--json").json()["callback_url"]
    assert url == f"{OUTPUTS['WebhookUrl']}/{stored(stack, 'WebhookSecretArn')}"

    assert run("webhooks", "rotate").code == 5
    assert run("webhooks", "retire").code == 2
    assert stored(stack, "WebhookSecretArn", "AWSPREVIOUS") == "first"

    assert run("webhooks", "retire", "--yes", "--json").json() == {"retired": True}
    assert run("webhooks", "retire", "--json").json() == {"retired": False}
    assert run("webhooks", "url").out.strip() == url
    assert run("webhooks", "rotate").code == 0


def test_redrive_moves_jobs_and_drops_notices(stack):
    queues = stack.account.queues
    jobs = [json.dumps({"integration_id": ID, "correlation_id": str(number)}) for number in range(12)]
    for body in [*jobs, '{"DDBStreamBatchInfo": {}}', "not json"]:
        queues.send_message(QueueUrl=stack.outputs["DeadLetterQueueUrl"], MessageBody=body)

    assert run("redrive").code == 2
    assert run("redrive", "--yes", "--json").json() == {"requeued": 12, "dropped": 2}
    replies = [
        queues.receive_message(QueueUrl=stack.outputs["SyncQueueUrl"], MaxNumberOfMessages=10) for _ in "ab"
    ]
    assert {message["Body"] for reply in replies for message in reply["Messages"]} == set(jobs)
    assert run("redrive", "--json").json() == {"requeued": 0, "dropped": 0}


def bury(stack, jobs):
    for _ in range(jobs):
        body = json.dumps({"integration_id": ID})
        stack.account.queues.send_message(QueueUrl=stack.outputs["DeadLetterQueueUrl"], MessageBody=body)


def mislead(monkeypatch, stack, *, missing=(), counts=()):
    """The polls numbered in `missing` find nothing, and the dead letters are first counted as `counts`."""
    queues, polls, counts = stack.account.queues, itertools.count(), iter(counts)
    receive, describe = queues.receive_message, queues.get_queue_attributes

    def count(**request):
        reply = describe(**request)
        if request["QueueUrl"].endswith("dead") and (stale := next(counts, None)) is not None:
            reply["Attributes"]["ApproximateNumberOfMessages"] = str(stale)
        return reply

    monkeypatch.setattr(queues, "receive_message", lambda **r: {} if next(polls) in missing else receive(**r))
    monkeypatch.setattr(queues, "get_queue_attributes", count)


@pytest.mark.parametrize(
    ("missing", "counts"),
    [([2], []), (range(2, 30), []), (range(20), []), ([0, 1, 4, 5], [0] * 9), ([], [25] * 30)],
    ids=["one poll", "many polls", "the first polls", "polls and counts", "counts"],
)
def test_redrive_ends_only_when_the_queue_is_empty(stack, monkeypatch, missing, counts):
    bury(stack, 25)
    mislead(monkeypatch, stack, missing=missing, counts=counts)
    assert run("redrive", "--yes", "--json").json() == {"requeued": 25, "dropped": 0}
    assert [finding.result for finding in stack_checks.queues(Client(STACK))] == ["ok"]


def test_redrive_asks_even_if_the_count_has_not_noticed_the_message(stack, monkeypatch):
    bury(stack, 1)
    mislead(monkeypatch, stack, counts=[0] * 9)
    assert run("redrive").code == 2


def test_redrive_does_not_pass_over_what_another_reader_holds(stack):
    bury(stack, 3)
    stack.account.queues.receive_message(QueueUrl=stack.outputs["DeadLetterQueueUrl"], VisibilityTimeout=600)
    ran = run("redrive", "--yes")
    assert ran.code == 6
    assert "still counts 1 dead letter" in ran.err


@pytest.mark.parametrize(("jobs", "result"), [(0, "warning"), (3, "failed")])
def test_doctor_fails_for_dead_letters_and_not_for_an_old_count(stack, monkeypatch, jobs, result):
    bury(stack, jobs)
    mislead(monkeypatch, stack, counts=[3])
    assert [finding.result for finding in stack_checks.queues(Client(STACK))] == [result]
    assert run("redrive", "--yes", "--json").json()["requeued"] == jobs


@pytest.fixture
def notifying(stack):
    secret = stack.account.secrets.create_secret(Name="notify", SecretString="a" * 48)
    queue = stack.account.queues.create_queue(QueueName="notify")
    stack.outputs.update(NotifySecretArn=secret["ARN"], NotifyQueueUrl=queue["QueueUrl"])
    return stack


def test_redrive_sends_events_again_and_never_as_jobs(notifying):
    queues, outputs = notifying.account.queues, notifying.outputs
    event = json.dumps({"detail-type": "integration.erased", "detail": {"integration_id": ID}})
    queues.send_message(QueueUrl=outputs["DeadLetterQueueUrl"], MessageBody=event)
    assert run("redrive", "--yes", "--json").json() == {"requeued": 0, "dropped": 0, "resent": 1}
    [message] = queues.receive_message(QueueUrl=outputs["NotifyQueueUrl"])["Messages"]
    assert message["Body"] == event


def test_the_signing_secret_is_printed_as_libraries_take_it_and_rotates(notifying):
    assert run("notify", "secret").out == f"whsec_{'a' * 48}\n"
    new = run("notify", "rotate", "--json").json()["secret"]
    assert new == stored(notifying, "NotifySecretArn") == run("notify", "secret").out.strip()
    assert 24 <= len(base64.b64decode(new.removeprefix("whsec_"), validate=True)) <= 64
    assert [run("notify", step).code for step in ("rotate", "retire")] == [5, 2]
    assert run("notify", "retire", "--yes", "--json").json() == {"retired": True}


def test_without_a_notify_url_there_is_no_secret(stack):
    ran = run("notify", "secret")
    assert ran.code == 5
    assert "NotifyUrl" in ran.err


def test_removing_tokens_needs_no_stack_and_spares_every_other(stack):
    secrets = stack.account.secrets
    ours = [f"rio-partner/gone/tokens/{number}" for number in range(105)]
    others = ["rio-partner/gone-2/tokens/1", "rio-partner/Gone/tokens/1", "x/rio-partner/gone/tokens/1"]
    for name in ours + others:
        secrets.create_secret(Name=name, SecretString="token")

    assert run("remove-tokens", "--stack", "gone").code == 2
    assert run("remove-tokens", "--stack", "gone*", "--yes").code == 2
    assert run("remove-tokens", "--stack", "gone", "--yes", "--json").json() == {"removed": 105}
    left = {secret["Name"] for secret in secrets.list_secrets(IncludePlannedDeletion=True)["SecretList"]}
    assert left == {*others, "credentials", "webhook"}


def test_on_a_terminal_the_secret_is_asked_for_without_echo(stack, monkeypatch):
    monkeypatch.setattr("getpass.getpass", lambda _: "hidden")
    assert run("configure", typed="me\nechoed\n").code == 0
    assert json.loads(stored(stack, "CredentialsSecretArn")) == {"client_id": "me", "client_secret": "hidden"}
