"""The samples in events/, as `rio-partner sandbox` fills them in, sent with `sam remote invoke`."""

import json

import pytest

from rio_partner_cli.sandbox.shell import SAMPLE_SECRET, write_events, write_local_settings
from tests.e2e.driving import await_sync
from tests.support.template import ROOT, template

TEMPLATE = template()
FUNCTIONS = {
    name: resource["Properties"]
    for name, resource in TEMPLATE["Resources"].items()
    if resource["Type"] == "AWS::Serverless::Function"
}


@pytest.fixture(scope="module")
def customer(sandbox, client):
    customer = sandbox.rio.add_customer()
    sandbox.rio.book(customer)
    await_sync(client, customer)
    return customer


def sample_name(function):
    return function.removesuffix("Function").lower() + ".json"


def invoke(sandbox, function, customer, events=None):
    events = events or write_events(sandbox, customer.integration_id)
    result = sandbox.sam(
        "remote",
        "invoke",
        function,
        f"--stack-name={sandbox.stack_name}",
        f"--event-file={events / sample_name(function)}",
    )
    return json.loads(result.stdout)


def test_every_function_has_a_sample_and_a_documented_local_invoke_line():
    manual = (ROOT / "docs" / "sandbox.md").read_text()

    assert {path.name for path in (ROOT / "events").iterdir()} == set(map(sample_name, FUNCTIONS))
    for function in FUNCTIONS:
        assert f'sam local invoke {function} -e "$box/events/{sample_name(function)}"' in manual


def test_the_local_settings_hold_exactly_the_variables_that_the_template_declares(sandbox):
    shared = TEMPLATE["Globals"]["Function"]["Environment"]["Variables"]

    settings = json.loads(write_local_settings(sandbox).read_text())

    assert {name: set(variables) for name, variables in settings.items()} == {
        name: {*shared, *function["Environment"]["Variables"]}
        for name, function in FUNCTIONS.items()
        if name != "NotifyFunction"  # It is deployed only with NotifyUrl.
    }
    from_a_container = sandbox.endpoint_url.replace("127.0.0.1", "host.docker.internal")
    assert {variables["LOCAL_AWS_ENDPOINT"] for variables in settings.values()} == {from_a_container}


def test_the_webhook_sample_books_a_customer(sandbox, client):
    newcomer = sandbox.rio.add_customer()

    assert invoke(sandbox, "WebhookFunction", newcomer)["statusCode"] == 202

    await_sync(client, newcomer)
    assert client.integration(newcomer.integration_id).status == "active"


def test_the_webhook_sample_holds_no_working_secret_until_it_is_filled_in(sandbox):
    assert SAMPLE_SECRET in (ROOT / "events" / "webhook.json").read_text()

    reply = invoke(sandbox, "WebhookFunction", None, events=ROOT / "events")

    assert reply["statusCode"] in (401, 403)


def test_the_token_sample_returns_a_token_from_rio(sandbox, customer):
    assert invoke(sandbox, "TokenFunction", customer)["access_token"] in sandbox.rio.issued_tokens


def test_the_api_sample_shows_the_customer(sandbox, customer):
    reply = invoke(sandbox, "ApiFunction", customer)

    assert reply["statusCode"] == 200
    assert json.loads(reply["body"])["integration_id"] == customer.integration_id


def test_the_scheduler_sample_runs_a_tick(sandbox, customer):
    assert invoke(sandbox, "SchedulerFunction", customer)["failed"] == 0


@pytest.mark.parametrize("function", ["LifecycleFunction", "SyncFunction"])
def test_a_batch_sample_is_handled_and_the_same_without_its_key_is_not(sandbox, customer, function):
    assert invoke(sandbox, function, customer) == {"batchItemFailures": []}

    # An empty key is one that DynamoDB refuses, which shows that the function did read the sample's.
    reply = invoke(sandbox, function, None, events=write_events(sandbox, integration_id=""))
    assert len(reply["batchItemFailures"]) == 1
