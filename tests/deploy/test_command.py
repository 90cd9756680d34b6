"""The command against the real template, run by IAM users who hold one managed policy each."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

import duckdb
import pytest
import requests

from rio_partner.client import Client
from rio_partner_cli.simulator import Reply
from tests.cli.running import run
from tests.e2e.driving import eventually, holder_of
from tests.support.shell import documented


@pytest.fixture(scope="module")
def holders(sandbox):
    return {policy: holder_of(sandbox, policy) for policy in ("Operator", "Reader", "Token")}


@pytest.fixture(scope="module", autouse=True)
def as_operator(holders):
    with (
        patch.dict(os.environ, holders["Operator"], clear=True),
        patch("rio_partner_cli.customers.waiting.POLL_SECONDS", 0.2),
    ):
        yield


def added(sandbox, **fleet):
    customer = sandbox.rio.add_customer(**fleet)
    assert (
        run("add", customer.integration_id, "--wait", "--timeout", 90, "--json").json()["status"] == "active"
    )
    return customer


@pytest.fixture(scope="module")
def customer(sandbox, as_operator):
    return added(sandbox, files=3)


def findings(*arguments):
    return [(each["check"], each["result"]) for each in json.loads(run("doctor", *arguments, "--json").out)]


def test_a_reader_gets_exactly_rios_data_by_every_route(holders, customer, tmp_path):
    own = customer.integration_id
    with patch.dict(os.environ, holders["Reader"]):
        assert own in run("list", "--status", "active").out
        records = run("records", own, "drivers", "--json").json()
        files = run("download", own, tmp_path / "files", "--json").json()
        assert run("export", tmp_path, "--id", own, "--format", "parquet").code == 0

    assert {record["id"]: record["data"] for record in records} == customer.records("drivers")
    assert {file["file_id"]: Path(file["path"]).read_bytes() for file in files} == {
        file_id: customer.file_bytes(file_id) for file_id in customer.records("tachograph_files")
    }
    names = duckdb.sql(f"SELECT record_id, name FROM '{tmp_path / 'assets.parquet'}'").fetchall()
    assert dict(names) == {key: asset["name"] for key, asset in customer.records("assets").items()}


def test_a_reader_can_change_nothing_and_see_no_secret(holders, customer):
    own = customer.integration_id
    with patch.dict(os.environ, holders["Reader"]):
        for command in (["add", own], ["sync", own], ["erase", own, "-y"], ["token", own]):
            assert run(*command).code == 3
        for command in ("list", "url", "rotate"):
            assert run("webhooks", command).code == 3


def test_changes_resume_from_the_kept_cursor_and_bring_a_huge_record_whole(customer, tmp_path):
    own = customer.integration_id
    changes = ["changes", own, "tags", "--cursor-file", tmp_path / "cursor", "--json"]
    assert len(run(*changes).json()["items"]) == len(customer.records("tags"))

    gone = min(customer.records("tags"))
    customer.remove("tags", gone)
    huge = f'{{"id": "huge", "n": 1.10, "name": "{"x" * 7_000_000}"}}'
    customer.put("tags", huge)
    assert run("sync", own, "--stream", "tags", "--full", "--wait").code == 0

    ran = run(*changes)
    items = [item for line in ran.out.splitlines() for item in json.loads(line)["items"]]
    assert {item["id"]: item["deleted"] for item in items} == {gone: True, "huge": False}
    assert ran.out.count(huge) == 1
    customer.remove("tags", "huge")


def test_a_token_holder_calls_rio_and_outlives_a_revoked_token(sandbox, holders, customer):
    with patch.dict(os.environ, holders["Token"]):
        auth = Client(sandbox.stack_name).auth(customer.integration_id)
        url = f"{sandbox.rio.api_base_url}/assets/assets"
        assert requests.get(url, auth=auth).status_code == 200
        sandbox.rio.expire_tokens(customer)
        assert len(requests.get(url, auth=auth).json()["items"]) == len(customer.records("assets"))
        assert run("token", customer.integration_id).out.strip() in sandbox.rio.issued_tokens


def test_the_doctor_makes_every_check_and_finds_a_moved_api(sandbox, customer):
    def moved(request):
        return request.integration_id == customer.integration_id and request.stream == "drivers"

    sandbox.rio.inject(Reply(status=404), when=moved, times=None)
    try:
        ran = run("doctor", customer.integration_id, "--json")
    finally:
        sandbox.rio.clear_faults()
    report = json.loads(ran.out)
    results = {(each["check"], each["result"]) for each in report}
    healthy = ["stack", "api", "credentials", "webhook", "alarms", "customer", "token", "scopes", "assets"]
    assert {(check, "ok") for check in healthy} | {("drivers", "failed")} <= results
    assert all(each["remedy"] for each in report if each["result"] != "ok")
    assert ran.code == 1
    assert "could not be made" not in ran.out
    assert not any(secret in ran.out for secret in [sandbox.webhook_secret, *sandbox.rio.issued_tokens])


def test_new_credentials_work_without_a_deploy(sandbox, customer):
    rio, original = sandbox.rio, sandbox.rio.client_secret
    try:
        rio.client_secret = "renewed-by-rio"
        assert ("token", "failed") in findings(customer.integration_id)
        assert run("configure", piped=f"{rio.client_id}\nrenewed-by-rio\n".encode()).code == 0
        assert ("token", "ok") in findings(customer.integration_id)
    finally:
        rio.client_secret = original
        run("configure", piped=f"{rio.client_id}\n{original}\n".encode())


def test_importing_a_list_again_does_not_bring_back_an_erased_customer(sandbox):
    own = sandbox.rio.add_customer(files=1).integration_id

    def imported(*options):
        [outcome] = run("import", "-", "--json", *options, piped=f"Id\r\n{own}\r\n".encode("utf-16")).json()
        return outcome["result"]

    assert imported("--dry-run") == "would_book"
    assert run("terminate", own, "--yes").code == 4
    assert [imported(), imported()] == ["booked", "unchanged"]
    assert run("terminate", own, "--yes", "--json").json()["status"] == "terminated"
    assert run("token", own).code == 5
    assert run("erase", own, "--yes", "--wait", "--timeout", 90, "--json").json()["status"] == "erased"
    assert imported() == "skipped"
    again = run("add", own, "--wait", "--json").json()
    assert (again["status"], again["streams"]["tachograph_files"]["records"]) == ("active", 1)


def test_an_unread_delivery_can_be_found_inspected_and_replayed(sandbox):
    body = f"no id in here, {uuid4().hex[:6]} \x1b[2J"
    assert requests.post(sandbox.rio.webhook_url, body).status_code == 422

    def ours():
        unread = run("webhooks", "list", "--unread", "--limit", 1, "--json").json()
        return [each for each in unread if run("webhooks", "show", each["delivery_id"], "--raw").out == body]

    delivery_id = eventually(ours)[0]["delivery_id"]
    assert "\x1b" not in run("webhooks", "show", delivery_id).out
    assert ("deliveries", "failed") in findings()
    replayed = run("webhooks", "replay", delivery_id, "--yes")
    assert replayed.code == 1
    assert "WebhookIdPath" in replayed.err


def test_the_registered_url_works_and_survives_a_rotation(sandbox, tmp_path):
    (tmp_path / "app.toml").write_text(
        'name = "Tourplan"\nshort_description = "Plans."\nlong_description = "Plans tours."\n'
        'contact_name = "Team"\ncontact_email = "rio@example.com"\nscopes = ["own.read"]\n'
    )
    request = run("registration", tmp_path / "app.toml", "--json").json()
    assert request["scopes"] == ["own.read", "tachograph-partner.read"]
    assert request["callback_url"] == sandbox.rio.webhook_url

    secrets, arn = sandbox.client("secretsmanager"), sandbox.outputs["WebhookSecretArn"]
    try:
        new_url = run("webhooks", "rotate").out.strip()
        eventually(lambda: requests.get(new_url).status_code == 200)
        assert requests.get(request["callback_url"]).status_code == 200
        assert run("webhooks", "rotate").code == 5
    finally:
        secrets.put_secret_value(SecretId=arn, SecretString=sandbox.webhook_secret)
    assert run("webhooks", "retire", "--yes", "--json").json() == {"retired": True}
    assert ("webhook", "warning") not in findings()


def test_a_customer_is_named_found_paused_and_its_activity_read(sandbox, holders):
    customer, reference = sandbox.rio.add_customer(files=0), "K 7+ä/#&%,=*"
    own = customer.integration_id
    assert run("add", own, "--name", "Weiß & Söhne", "--reference", reference, "--wait").code == 0
    assert run("set", "WEISS", "--metadata", '{"plan": "pró"}').code == 0
    assert run("pause", reference).code == 0
    assert run("sync", own[:13]).code == 5

    with patch.dict(os.environ, holders["Reader"]):
        [found] = run("list", "--reference", reference, "--json").json()
        assert (found["integration_id"], found["metadata"], found["paused"]) == (own, {"plan": "pró"}, True)
        newest = run("events", reference, "--json").json()[0]
        assert (newest["type"], newest["data"]["reference"]) == ("integration.paused", reference)
        assert newest in run("events", "--limit", 1000, "--json").json()
        assert run("resume", own).code == 3
    assert run("resume", "söhne", "--json").json()["paused"] is False


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_documented_curl_call_is_signed_well_enough(sandbox, holders, customer):
    line, _ = documented("api.md", 'echo "user')
    names = {"API_URL": sandbox.api_url, "ID": customer.integration_id}

    def curl(policy):
        return subprocess.run(["sh", "-c", line], env=holders[policy] | names, capture_output=True).stdout

    assert len(json.loads(curl("Reader"))["items"]) == len(customer.records("assets"))
    assert b"items" not in curl("Token")


def test_dead_letters_are_noticed_and_redriven(sandbox, customer):
    job = {"integration_id": customer.integration_id, "correlation_id": "redriven"}
    for body in (job, {"DDBStreamBatchInfo": {}}):
        sandbox.client("sqs").send_message(
            QueueUrl=sandbox.outputs["DeadLetterQueueUrl"], MessageBody=json.dumps(body)
        )
    assert ("queues", "failed") in findings()
    assert min(run("redrive", "--yes", "--json").json().values()) >= 1
    assert ("queues", "ok") in findings()


def test_the_token_secrets_of_a_deleted_stack_go_and_this_stacks_stay(sandbox, customer):
    secrets = sandbox.client("secretsmanager")
    deleted_stack = sandbox.stack_name[:-1]
    prefix = sandbox.outputs["TokenSecretPrefix"].replace(sandbox.stack_name, deleted_stack)
    secrets.create_secret(Name=f"{prefix}{customer.integration_id}/1", SecretString="token")

    assert "an administrator's credentials" in run("remove-tokens", "--stack", deleted_stack, "--yes").err
    with patch.dict(os.environ, sandbox.environment):
        assert run("remove-tokens", "--stack", deleted_stack, "--yes", "--json").json() == {"removed": 1}
    left = secrets.get_paginator("list_secrets").paginate().search("SecretList[].Name")
    own = [name for name in left if customer.integration_id in name]
    assert [name.startswith(sandbox.outputs["TokenSecretPrefix"]) for name in own] == [True]


def test_an_operator_deletes_a_file_and_a_reader_cannot(sandbox, holders, as_operator):
    customer = added(sandbox, files=2)
    own, (deleted, kept) = customer.integration_id, customer.records("tachograph_files")
    with patch.dict(os.environ, holders["Reader"]):
        assert run("delete-file", own, deleted, "--yes").code == 3
    assert run("delete-file", own, deleted, "--yes", "--wait").code == 0
    assert run("sync", own, "--full", "--wait").code == 0

    with patch.dict(os.environ, holders["Reader"]):
        assert {row["id"]: row["state"] for row in run("files", own, "--json").json()} == {
            deleted: "deleted",
            kept: "stored",
        }
    listing = sandbox.client("s3").list_object_versions(Bucket=sandbox.outputs["DataBucketName"], Prefix=own)
    assert len(listing["Versions"] + listing.get("DeleteMarkers", [])) == 1
