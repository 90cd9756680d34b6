"""A deploy that lacks the user's streams.toml never puts the defaults in its place."""

import pytest

from rio_partner.aws import keys
from rio_partner.clock import DAY, HOUR
from rio_partner.declarations import catalogue
from tests.cli.running import run
from tests.support.history import EVENTS, STREAMS, fleet, happen, in_the_bucket, read
from tests.support.restoring import command, lose
from tests.support.stack import START

pytestmark = pytest.mark.deployed(Streams=f"{STREAMS},drivers", SyncIntervalMinutes="1440")

OWN = f'[{EVENTS}]\nevery = "1d"\nseries = {{ keep = "300d" }}\n[drivers]\ndrop = ["email"]'


@pytest.fixture
def customer(stack):
    """It has one entry, which is older than the built-in `keep`."""
    stack.declare(OWN)
    customer, [vehicle] = fleet(stack)
    happen(customer, vehicle, START - HOUR)
    stack.book(customer)
    stack.wait(70 * DAY, every=35 * DAY)
    return customer


def deploy_without_the_file(stack):
    catalogue.USERS_FILE.unlink()
    stack.deploy()


def test_syncs_stop_and_an_alarm_rings_until_the_file_is_back(stack, client, customer):
    deploy_without_the_file(stack)
    newcomer = stack.book()
    stack.wait(2 * DAY, every=DAY)

    assert "needs layers/core/streams.toml" in stack.show(newcomer, "drivers")["last_error"]
    assert stack.records(newcomer, "drivers") == {}
    assert stack.counted("UnusableStreams")
    assert "the next sync clears this error" in run("show", newcomer.integration_id).out

    stack.declare(OWN)
    stack.sync(newcomer)
    assert stack.show(newcomer, "drivers")["last_error"] is None
    assert len(read(stack, customer)) == 1


def test_an_empty_file_goes_back_to_the_defaults(stack, customer):
    stack.declare("")
    stack.wait(2 * DAY, every=DAY)
    assert stack.show(customer, "assets")["state"] == "ok"
    assert in_the_bucket(stack) == []


def test_an_upgrade_that_leaves_the_file_behind_shortens_no_keep(stack, customer):
    stack.aws.dynamodb.delete_item(TableName="ControlTable", Key=keys.to_wire(keys.HAD_DECLARATIONS))
    deploy_without_the_file(stack)
    stack.wait(2 * DAY, every=DAY)
    assert len(read(stack, customer)) == 1


def test_a_restore_into_a_stack_without_the_file_asks_first(stack, customer):
    source = lose(stack)
    deploy_without_the_file(stack)
    refused = command(stack, *source)
    assert refused.code == 2
    assert "Deploy that file first" in refused.err


def test_a_stack_takes_only_the_file_that_it_names(stack):
    stack.declare('[drivers]\ndrop = ["phone_number"]', StreamsFile="streams.staging.toml")
    customer = stack.book()
    assert "needs layers/core/streams.staging.toml" in stack.show(customer, "drivers")["last_error"]

    catalogue.users_file("streams.staging.toml").write_text(OWN)
    stack.deploy()
    stack.sync(customer)
    driver = next(iter(stack.records(customer, "drivers").values()))
    assert "email" not in driver
    assert "phone_number" in driver
