import subprocess
import sys
from datetime import UTC, datetime, timedelta
from itertools import count

import boto3
import botocore.session
import pytest
from botocore.credentials import CredentialProvider, RefreshableCredentials

from rio_partner.client import (
    AccessDenied,
    AwsNotConfigured,
    BadRequest,
    Client,
    Conflict,
    CursorExpired,
    NotFound,
    StackNotFound,
    StackTooOld,
    StillUnreadable,
    Unavailable,
)
from tests.cli.running import run
from tests.client.scripted import ID, STACK, Reply, Scripted, cloudformation_error, integration, problem
from tests.support import template

CUSTOMER = f"/integrations/{ID}"


def test_requests_are_signed_for_the_stacks_region(server, client):
    server.api("GET", CUSTOMER, Reply(integration()))
    assert client.integration(ID.upper()).status == "active"
    assert "/eu-west-1/execute-api/aws4_request" in server.api_requests()[0].headers["Authorization"]


def test_refreshed_credentials_sign_later_requests_with_a_matching_key_and_token(server):
    serial = count()

    def refresh():
        number, soon = next(serial), datetime.now(UTC) + timedelta(minutes=1)
        return {
            "access_key": f"K{number}",
            "secret_key": "s",
            "token": f"K{number}",
            "expiry_time": str(soon),
        }

    class Expiring(CredentialProvider):
        METHOD = "expiring"

        def load(self):
            return RefreshableCredentials.create_from_metadata(refresh(), refresh, self.METHOD)

    core = botocore.session.Session()
    core.get_component("credential_provider").insert_before("env", Expiring())
    client = Client(STACK, boto3.Session(botocore_session=core, region_name="eu-west-1"))
    server.api("GET", CUSTOMER, Reply(integration()))
    client.integration(ID)
    client.integration(ID)

    first, second = (request.headers for request in server.api_requests())
    assert first["X-Amz-Security-Token"] != second["X-Amz-Security-Token"]
    assert f"Credential={second['X-Amz-Security-Token']}/" in second["Authorization"]


def test_a_proxy_is_not_used_for_an_emulator(server, monkeypatch):
    server.api("GET", CUSTOMER, Reply(integration()))
    with Scripted() as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        Client(STACK).integration(ID)
    assert proxy.requests == []


def test_throttling_and_server_errors_are_retried(server, client):
    server.api("POST", f"{CUSTOMER}/sync", Reply(status=429), Reply("<html>", 503), Reply(integration(), 202))
    assert client.sync(ID, "assets", full=True).status == "active"
    assert [request.body for request in server.api_requests()] == [b'{"stream":"assets","full":true}'] * 3


@pytest.mark.parametrize("status", [500, 501, 503])
def test_a_server_error_comes_with_the_apis_own_explanation(server, status):
    server.api("GET", CUSTOMER, problem(status, "This data was written by a later release."))
    with pytest.raises(Unavailable) as raised:
        Client(STACK, retries=1).integration(ID)
    assert str(raised.value) == f"The API answered {status}. This data was written by a later release."


@pytest.mark.parametrize("body", [{"message": "MARKED"}, {"detail": "MARKED"}, "<p>MARKED", b"\xffMARKED"])
def test_a_server_error_from_the_gateway_is_not_quoted(server, body):
    server.api("GET", CUSTOMER, Reply(body, 502))
    with pytest.raises(Unavailable, match="ApiFunction's log") as raised:
        Client(STACK, retries=0).integration(ID)
    assert "MARKED" not in str(raised.value)


def test_retries_end(server):
    server.api("GET", CUSTOMER, Reply(status=429))
    with pytest.raises(Unavailable, match="throttling"):
        Client(STACK, retries=2).integration(ID)
    assert len(server.api_requests()) == 3


@pytest.mark.parametrize(
    ("status", "error"),
    [(400, BadRequest), (404, NotFound), (409, Conflict), (410, CursorExpired), (422, StillUnreadable)],
)
def test_each_problem_has_its_own_exception(server, client, status, error):
    server.api("GET", CUSTOMER, problem(status, "The reason."))
    with pytest.raises(error, match=r"^The reason\.$") as raised:
        client.integration(ID)
    assert raised.value.problem.status == status


def test_a_refusal_by_the_gateway_names_the_policy_and_not_the_session_token(server, client):
    server.api("GET", CUSTOMER, Reply({"message": "x-amz-security-token:MARKED"}, 403))
    with pytest.raises(AccessDenied, match="ReaderPolicyArn") as raised:
        client.integration(ID)
    assert "MARKED" not in str(raised.value)


@pytest.mark.parametrize("state", ["expired", "invalid."])
def test_credentials_that_the_gateway_does_not_accept_are_not_blamed_on_a_policy(server, client, state):
    server.api(
        "GET", CUSTOMER, Reply({"message": f"The security token included in the request is {state}"}, 403)
    )
    with pytest.raises(AwsNotConfigured, match="aws sso login") as raised:
        client.integration(ID)
    assert not isinstance(raised.value, AccessDenied)


def test_a_redirect_is_not_followed_with_aws_credentials(server, client):
    with Scripted() as elsewhere:
        server.api("GET", CUSTOMER, Reply(status=307, headers={"Location": elsewhere.url}))
        with pytest.raises(Unavailable):
            client.integration(ID)
    assert elsewhere.requests == []


@pytest.mark.parametrize("text", ["", "..", f"{ID}/../x", f"{ID}?erase=true"])
def test_a_malformed_id_never_reaches_a_url(server, client, text):
    with pytest.raises(BadRequest, match="UUID"):
        client.terminate(text)
    assert server.api_requests() == []


def test_a_file_id_stays_one_path_segment(server, client):
    with pytest.raises(NotFound):
        client.file(ID, "../a b?c")
    with pytest.raises(BadRequest):
        client.file(ID, "..")
    assert [request.path.rpartition("/files/")[2] for request in server.api_requests()] == ["..%2Fa%20b%3Fc"]


def test_a_wrong_stack_name_is_named(server):
    with pytest.raises(StackNotFound, match=r"'typo'.*AWS_REGION"):
        Client("typo")


def test_another_kind_of_stack_is_not_taken_for_ours(server):
    server.outputs = {"ApiUrl": "https://example.com"}
    with pytest.raises(StackNotFound, match="lacks rio-partner's outputs"):
        Client(STACK)


@pytest.mark.parametrize("version", ["0.3.0", "0.3.10"])
def test_an_older_stack_must_be_deployed_first(server, version):
    server.outputs["Version"] = version
    with pytest.raises(StackTooOld, match=f"runs {version}, .* Deploy first"):
        Client(STACK)


@pytest.mark.parametrize("command", ["list", "doctor"])
def test_the_command_says_to_deploy_a_stack_without_a_version(server, command):
    del server.outputs["Version"]
    ran = run(command)
    assert ran.code == 3
    assert "sam build && sam deploy" in ran.err
    assert server.api_requests() == []


@pytest.mark.parametrize("version", [template.version(), "0.10.0", "1.0.0rc1", "0.4.0+acme"])
def test_this_release_and_any_later_one_are_accepted(server, version):
    server.outputs["Version"] = version
    assert Client(STACK).stack.outputs["Version"] == version


def test_a_customer_without_attention_does_not_pass_for_a_sound_one(server, client):
    customer = integration()
    del customer["attention"]
    server.api("GET", CUSTOMER, Reply(customer))
    with pytest.raises(Unavailable, match="not what this client expects"):
        client.integration(ID)


@pytest.mark.parametrize(
    ("code", "error"), [("ExpiredToken", AwsNotConfigured), ("AccessDenied", AccessDenied)]
)
def test_refusals_by_aws_are_told_apart(server, code, error):
    server.on("POST", "/", cloudformation_error(code))
    with pytest.raises(error):
        Client(STACK)


def test_the_client_imports_nothing_of_the_command_or_its_dependencies():
    heavy = "{'rio_partner_cli', 'typer', 'rich', 'openpyxl', 'pyarrow'}"
    code = f"import sys, rio_partner.client; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
