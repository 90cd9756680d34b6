"""Each documented `sam local invoke` line, judged by what it leaves in the sandbox."""

import json

from standardwebhooks.webhooks import Webhook

from rio_partner_cli.sandbox.shell import SAMPLE_ID, write_events
from tests.e2e.driving import differences, eventually, listening


def queued_for(sandbox, customer):
    """Takes every job off the queue, and counts this customer's."""
    sqs, queue, bodies = sandbox.client("sqs"), {"QueueUrl": sandbox.outputs["SyncQueueUrl"]}, []
    while messages := sqs.receive_message(**queue, MaxNumberOfMessages=10).get("Messages"):
        for message in messages:
            bodies.append(json.loads(message["Body"]))
            sqs.delete_message(**queue, ReceiptHandle=message["ReceiptHandle"])
    return sum(body["integration_id"] == customer.integration_id for body in bodies)


def test_the_webhook_sample_stores_a_booking(shell, client, newcomer):
    assert shell.invoke("WebhookFunction").reply["statusCode"] == 202

    [stored] = [each for each in client.deliveries() if each.integration_id == newcomer.integration_id]
    assert (stored.status, stored.meaning) == ("read", "booking")


def test_the_lifecycle_sample_publishes_the_event_and_queues_the_job(sandbox, shell, client, customer):
    client.terminate(customer.integration_id)
    with listening(sandbox) as events_about:
        assert shell.invoke("LifecycleFunction").reply == {"batchItemFailures": []}

        [event] = eventually(lambda: events_about(customer))
    assert event["detail-type"] == "integration.terminated"
    assert queued_for(sandbox, customer) == 1


def test_the_scheduler_sample_queues_what_is_due(sandbox, shell, customer):
    assert queued_for(sandbox, customer) == 0

    assert shell.invoke("SchedulerFunction").reply["failed"] == 0

    assert queued_for(sandbox, customer) == 1


def test_the_token_sample_gets_a_token_from_rio(sandbox, shell, customer):
    issued_before = len(sandbox.rio.issued_tokens)

    reply = shell.invoke("TokenFunction").reply

    assert [reply["access_token"]] == sandbox.rio.issued_tokens[issued_before:]


def test_a_failure_of_the_token_function_has_the_documented_type(sandbox, shell, customer):
    customer.booked = False
    assert shell.invoke("TokenFunction").reply["errorType"] == "IntegrationRefused"

    write_events(sandbox, SAMPLE_ID)
    assert shell.invoke("TokenFunction").reply["errorType"] == "UnknownIntegration"


def test_the_sync_sample_fetches_records_with_the_edited_code(shell, client, customer, tmp_path):
    first = shell.invoke("SyncFunction")

    assert first.reply == {"batchItemFailures": []}
    assert "The function was edited." in first.log
    assert "The layer was edited. 3.13." in first.log
    assert differences(client, customer, tmp_path) == []

    customer.drift()  # No sync is due now, and the sample brings one about all the same.
    assert differences(client, customer, tmp_path) != []
    shell.invoke("SyncFunction")
    assert differences(client, customer, tmp_path) == []


def test_the_api_sample_shows_the_customer(shell, customer):
    reply = shell.invoke("ApiFunction").reply

    shown = json.loads(reply["body"])
    assert (shown["integration_id"], shown["status"]) == (customer.integration_id, "pending")


def test_the_notify_sample_reaches_the_receiver_signed(sandbox, shell, receiver, newcomer):
    assert shell.invoke("NotifyFunction").reply == {"batchItemFailures": []}

    secret = sandbox.client("secretsmanager").get_secret_value(SecretId=sandbox.outputs["NotifySecretArn"])
    [request] = receiver.requests
    event = Webhook(secret["SecretString"]).verify(request.body, request.headers)
    assert (event["type"], event["data"]["integration_id"]) == ("stream.changed", newcomer.integration_id)
