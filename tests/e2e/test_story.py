"""From booking to termination on the deployed template."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from rio_partner.client import BadRequest, Conflict, NotFound
from rio_partner.models.errors import IntegrationEnded
from tests.e2e.driving import (
    PATIENCE,
    await_event,
    await_sync,
    book,
    connect,
    differences,
    eventually,
    listening,
    secret_names,
    sync,
)


@pytest.fixture(scope="module")
def client(sandbox):
    # Small pages, so that cursors make the trip through the gateway too.
    return connect(sandbox, page_size=3)


def test_a_customer_books_leaves_and_books_again(sandbox, client, tmp_path):
    customer = sandbox.rio.add_customer(files=2)
    own = customer.integration_id
    with listening(sandbox) as events_about:
        book(sandbox, client, customer)
        assert differences(client, customer, tmp_path) == []
        first_token = client.token(own).access_token

        assert sandbox.rio.terminate(customer) == 202
        await_event(events_about, customer, "integration.terminated")
        eventually(lambda: not secret_names(sandbox, own))
        with pytest.raises(IntegrationEnded):
            client.token(own)
        with pytest.raises(Conflict):
            client.sync(own)
        assert differences(client, customer, tmp_path) == []

        customer.drift()
        book(sandbox, client, customer)
        assert differences(client, customer, tmp_path) == []
        assert client.token(own).access_token != first_token
        assert len(secret_names(sandbox, own)) == 1

        def activations():
            events = await_event(events_about, customer, "integration.activated")
            return {event["detail"]["occurred_at"] for event in events}

        eventually(lambda: len(activations()) == 2)


def test_each_stream_that_changed_is_announced_on_the_bus_with_its_counts(sandbox, client):
    customer = sandbox.rio.add_customer(assets=4, drivers=0, tags=2, transport_orders=0, files=1)

    def announced():
        details = [event["detail"] for event in await_event(events_about, customer, "stream.changed")]
        return {(each["stream"], each["upserted"], each["deleted"], each["records"]) for each in details}

    with listening(sandbox) as events_about:
        book(sandbox, client, customer)
        eventually(lambda: len(announced()) >= 3)
        customer.remove("assets", min(customer.records("assets")))
        sync(client, customer)
        eventually(lambda: len(announced()) >= 4)

        first_sync = {("assets", 4, 0, 4), ("tags", 2, 0, 2), ("tachograph_files", 1, 0, 1)}
        assert announced() == first_sync | {("assets", 0, 1, 3)}


def test_an_operator_books_reads_and_terminates_by_hand(sandbox, client):
    customer = sandbox.rio.add_customer(files=0)
    own = customer.integration_id
    customer.put("tags", {"name": "no key"})
    with pytest.raises(NotFound):
        client.integration(own)

    assert client.book(own).status == "pending"
    await_sync(client, customer)

    assert own in [view.integration_id for view in client.integrations("active")]
    assert [record.data for record in client.set_aside(own, "tags")] == [{"name": "no key"}]
    batches = list(client.changes(own, "assets"))
    assert len(batches) > 1
    assert {change.id: change.data for batch in batches for change in batch.changes} == customer.records(
        "assets"
    )
    with pytest.raises(BadRequest):
        list(client.changes(own, "drivers", batches[0].cursor))
    with pytest.raises(NotFound):
        client.file(own, "1")
    assert client.terminate(own).status == "terminated"
    assert own not in [view.integration_id for view in client.integrations("active")]


def test_one_record_comes_through_the_gateway_whatever_its_id(sandbox, client):
    customer, ids = sandbox.rio.add_customer(tags=0, files=0), ["a/b", "50%", "ü 🚚?#+&", "<script>"]
    for each in ids:
        customer.put("tags", {"id": each})
    own = book(sandbox, client, customer).integration_id

    assert [client.record(own, "tags", each).data["id"] for each in ids] == ids


@pytest.mark.parametrize("size", [450_000, 7_000_000], ids=["over DynamoDB's limit", "over Lambda's limit"])
def test_a_large_record_comes_back_character_for_character(sandbox, client, size):
    customer = sandbox.rio.add_customer(tags=0, files=0)
    text = f'{{"id": "large", "latitude": 48.1371540, "name": "{"ü" * (size // 2)}"}}'
    customer.put("tags", text)

    book(sandbox, client, customer)

    (record,) = client.records(customer.integration_id, "tags")
    assert {record.text} == {text}  # As sets, or a failure would have pytest diff megabytes.


def test_of_simultaneous_jobs_for_one_customer_only_one_syncs(sandbox, client):
    customer = book(sandbox, client, sandbox.rio.add_customer(files=0))
    own, held, release = customer.integration_id, [], threading.Event()
    functions, name = sandbox.client("lambda"), sandbox.resource("SyncFunction")
    job = json.dumps({"Records": [{"messageId": "1", "body": json.dumps({"integration_id": own})}]})

    def work(_=None):
        return json.load(functions.invoke(FunctionName=name, Payload=job)["Payload"])

    def is_ours(request):
        return (request.integration_id, request.stream) == (own, "assets")

    def hold(request):
        held.append(request)
        release.wait(PATIENCE)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))  # A cold start would keep the jobs apart.
        sandbox.rio.inject(hold, when=is_ours, times=None)
        try:
            client.sync(own, "assets")
            jobs = [pool.submit(work) for _ in range(3)]
            eventually(lambda: len(held) > 1 or (held and sum(job.done() for job in jobs) >= 2))
            assert len(held) == 1
        finally:
            release.set()
            sandbox.rio.clear_faults()

    assert [job.result() for job in jobs] == [{"batchItemFailures": []}] * 3
    await_sync(client, customer)
