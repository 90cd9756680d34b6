import re

import pytest

from rio_partner.clock import DAY, HOUR
from rio_partner_cli.simulator import Reply
from tests.support import template
from tests.support.stack import NAME

pytestmark = pytest.mark.deployed(Streams="tags")
ALARMS = {name: alarm["Properties"] for name, alarm in template.resources("AWS::CloudWatch::Alarm").items()}


def refuse_credentials(stack):
    stack.rio.client_secret = "changed"
    stack.book()


def fail_a_webhook(stack):
    stack.wire.fail("PutItem", times=None)
    stack.webhook({})


def revoke(stack):
    stack.rio.terminate(stack.book(), push=False)
    stack.wait(2 * DAY, every=DAY)


def dispute(stack):
    stack.send(stack.book(), "terminated")


def stop_the_workers(stack):
    stack.book()
    stack.sleep(4 * HOUR)
    stack.invoke("scheduler", {})


CAUSES = {
    "CredentialsRefusedAlarm": refuse_credentials,
    "UnreadableWebhooksAlarm": lambda stack: stack.webhook({}),
    "WebhookErrorsAlarm": fail_a_webhook,
    "SchedulerStoppedAlarm": lambda stack: stack.invoke("scheduler", {}),
    "RevokedAlarm": revoke,
    "DisputedAlarm": dispute,
    "StaleDataAlarm": stop_the_workers,
    "UnusableStreamsAlarm": lambda stack: (
        stack.deploy(Streams="tags,driver"),
        stack.invoke("scheduler", {}),
    ),
}


def emitted(stack):
    return [
        (spec["Namespace"], metric["Name"], {name: line[name] for name in dimensions})
        for line in stack.metrics()
        for spec in line["_aws"]["CloudWatchMetrics"]
        for metric in spec["Metrics"]
        for dimensions in spec["Dimensions"]
    ]


def watched(alarm):
    dimensions = {
        d["Name"]: template.resolve(d["Value"], {"AWS::StackName": NAME}) for d in alarm["Dimensions"]
    }
    return alarm["Namespace"], alarm["MetricName"], dimensions


@pytest.mark.parametrize(
    "name", [name for name, alarm in ALARMS.items() if alarm["Namespace"] == "RioPartner"]
)
def test_each_alarms_metric_is_emitted_as_the_alarm_watches_it(stack, name):
    CAUSES[name](stack)
    assert watched(ALARMS[name]) in emitted(stack)


def test_the_alarms_on_aws_metrics_watch_this_stacks_resources():
    api_name = template.resolve(
        template.template()["Resources"]["Api"]["Properties"]["Name"], {"AWS::StackName": NAME}
    )
    assert [watched(alarm) for name, alarm in ALARMS.items() if name not in CAUSES] == [
        ("AWS/ApiGateway", "5XXError", {"ApiName": api_name}),
        ("AWS/SQS", "ApproximateNumberOfMessagesVisible", {"QueueName": "DeadLetterQueue"}),
    ]


@pytest.mark.deployed(Streams="tags,drivers")
def test_a_healthy_day_with_a_stream_that_is_not_granted_raises_nothing(stack):
    customer = stack.rio.add_customer()
    customer.granted.remove("drivers")
    stack.book(customer)
    stack.wait(DAY, every=HOUR)
    assert {name for _, name, _ in emitted(stack)} == {"Syncs", "SchedulerTicks"}


def test_data_goes_stale_while_every_run_succeeds(stack):
    stack.book()
    stack.rio.inject(Reply(200, b"{}"), when=lambda request: request.stream, times=None)
    stack.wait(2 * HOUR, every=HOUR)
    assert not stack.counted("StaleIntegrations")
    stack.wait(2 * HOUR, every=HOUR)
    assert stack.counted("StaleIntegrations")
    assert '"level":"ERROR"' not in stack.output.getvalue()


def test_a_scheduler_that_can_do_none_of_its_work_counts_as_stopped(stack):
    stack.book()
    stack.sleep(HOUR)
    stack.wire.fail("SendMessage", times=None)
    assert stack.invoke("scheduler", {}) == {"due": 1, "failed": 1}
    assert not stack.counted("SchedulerTicks")


def test_one_correlation_id_follows_a_booking_from_the_webhook_to_the_sync(stack):
    customer = stack.book()
    lines = [line for line in stack.output.getvalue().splitlines() if '"level"' in line]
    assert len(lines) == 4
    assert all(f'"integration_id":"{customer.integration_id}"' in line for line in lines)
    assert len({re.search(r'"correlation_id":"(.+?)"', line)[1] for line in lines}) == 1


def test_every_alarm_is_mailed_and_has_a_runbook_entry():
    entries = re.findall(r"^## (\w+)$", (template.ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert [f"{entry}Alarm" for entry in entries] == list(ALARMS)
    assert all(alarm["AlarmActions"] == [{"Ref": "AlarmTopic"}] for alarm in ALARMS.values())


def test_a_booking_that_gets_neither_a_token_nor_a_refusal_counts_as_stale(stack):
    stack.rio.inject(Reply(404), times=None)
    stack.book()
    stack.wait(4 * HOUR, every=2 * HOUR)
    assert stack.counted("StaleIntegrations")


def test_a_stream_from_which_nothing_could_be_expected_yet_is_not_stale(stack):
    customer = stack.rio.add_customer()
    customer.granted.remove("drivers")
    stack.book(customer)
    stack.wait(4 * HOUR, every=2 * HOUR)
    stack.deploy(Streams="tags,drivers")
    stack.rio.inject(Reply(503), when=lambda request: request.stream == "drivers", skip=1, times=4)
    stack.wait(28 * HOUR, every=2 * HOUR)
    assert (stack.counted("FailedStreams"), stack.counted("StaleIntegrations")) == (1, 0)
