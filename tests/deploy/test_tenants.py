"""docs/tenants.md as it stands, and rival claims, under the Application policy and with IAM enforced."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch
from urllib.parse import quote

import boto3
import jwt
import pytest

from rio_partner.client import AccessDenied, Client, Conflict
from rio_partner_cli.registration.request import QUESTIONS
from rio_partner_cli.sandbox.shell import write_scripts
from rio_partner_cli.simulator.signing import Signer
from tests.e2e.driving import book, eventually, holder_of
from tests.support.shell import Shell, blocks, documented

*FUNCTIONS, TRIAL = blocks("tenants.md", "python")


def client_with(sandbox, keys):
    session = boto3.Session(
        keys["AWS_ACCESS_KEY_ID"], keys["AWS_SECRET_ACCESS_KEY"], region_name=sandbox.session.region_name
    )
    return Client(sandbox.stack_name, session, sandbox.endpoint_url)


@pytest.fixture(scope="module")
def keys(sandbox):
    return holder_of(sandbox, "Application")


@pytest.fixture(scope="module")
def application(sandbox, keys):
    return client_with(sandbox, keys)


@pytest.fixture(scope="module")
def page(sandbox):
    """What the page's examples define."""
    names = {}
    with patch.dict(os.environ, RIO_ISSUER=sandbox.rio.issuer, RIO_CLIENT_ID=sandbox.rio.client_id):
        exec("\n".join(FUNCTIONS), names)
    return names


def new_customer(sandbox, client, account_id=None):
    customer = sandbox.rio.add_customer(files=0)
    customer.account_id = account_id or customer.account_id
    return book(sandbox, client, customer)


def test_the_page_can_be_followed_in_the_sandbox(sandbox, client, keys, tmp_path):
    write_scripts(sandbox)
    shell = Shell(sandbox, tmp_path, os.environ)
    by_an_operator, booking = blocks("tenants.md", "sh")
    own, token = shell.run(f"{booking} echo $ID $TOKEN").stdout.split()
    eventually(lambda: client.integration(own).streams["assets"].state == "ok")

    (shell.checkout / "trial.py").write_text("\n".join([*FUNCTIONS, TRIAL]))
    as_the_application = " ".join(f"{name}={keys[name]}" for name in keys if "ACCESS_KEY" in name)
    said = shell.run(f"{as_the_application} ID={own} TOKEN={token} {sys.executable} trial.py").stdout
    assert said == blocks("tenants.md", "text")[-1]

    other = new_customer(sandbox, client).integration_id
    assert other in shell.run(f"ID={other}; {by_an_operator}".replace("K-1042", other[:8])).stdout
    assert client.integration(other).reference == other[:8]


def test_the_sign_in_example_claims_nothing_with_a_token_that_fails_any_check(
    sandbox, client, application, page
):
    rio, customer = sandbox.rio, new_customer(sandbox, client)
    account, soon = customer.account_id, time.time() + 600
    good = rio.sign_in(customer)
    claims, header = jwt.decode(good, options={"verify_signature": False}), jwt.get_unverified_header(good)
    with patch.object(rio._signer, "_issuer", "https://elsewhere.invalid"):
        of_another_issuer = rio.sign_in(customer)
    forger = Signer(rio.issuer)
    forger._key_id = header["kid"]
    bad = {
        "Signature verification failed": forger.token(account, rio.client_id, soon),
        "not allowed": jwt.encode(claims, None, "none", {"kid": header["kid"]}),
        "Invalid issuer": of_another_issuer,
        "another application": rio._signer.token(account, "another client", soon),
        "expired": rio._signer.token(account, rio.client_id, time.time() - 5),
    }
    for cause, token in bad.items():
        with pytest.raises(jwt.PyJWTError, match=cause):
            page["link_signed_in_user"](application, account, token)
    assert client.integration(customer.integration_id).reference is None

    assert (
        page["link_typed_id"](application, account, f" {customer.integration_id}\n")
        == "Your fleet is linked."
    )
    assert page["vehicles_of"](application, None) == []


def test_of_eight_rivals_at_once_exactly_one_gets_the_whole_account(sandbox, client, keys):
    rivals = [client_with(sandbox, keys) for _ in range(8)]
    start = threading.Barrier(len(rivals))

    def claim(rival, reference, account):
        start.wait()
        try:
            rival.claim(reference, account_id=account)
        except Conflict:
            return None
        return reference

    for round_ in range(3):
        account = f"contested-{round_}"
        customers = [new_customer(sandbox, client, account) for _ in range(2)]
        with ThreadPoolExecutor(len(rivals)) as pool:
            claims = [pool.submit(claim, each, f"{account}-{n}", account) for n, each in enumerate(rivals)]
        [winner] = filter(None, (each.result() for each in claims))
        for customer in customers:
            assert client.integration(customer.integration_id).reference == winner
            events = client.events(customer.integration_id)
            assert [each.data["reference"] for each in events if each.type == "integration.claimed"] == [
                winner
            ]


def test_the_route_tells_references_apart_that_differ_only_by_an_escape(sandbox, client, application):
    texts = ["a/1 ü", quote("a/1 ü", safe="")]
    for text in texts:
        application.claim(text, integration_id=new_customer(sandbox, client).integration_id)
    for text in texts:
        reply = application._api.call("GET", "references", text, "integrations")
        assert reply.count('"reference"') == 1
        assert f'"reference":"{text}"' in reply


def test_the_application_may_sync_but_not_operate_and_a_reader_may_not_claim(sandbox, client, application):
    own = new_customer(sandbox, client).integration_id
    assert application.sync(own).status == "active"
    reader = client_with(sandbox, holder_of(sandbox, "Reader"))
    forbidden = [
        *(getattr(application, name) for name in ("book", "pause", "terminate", "erase", "token", "replay")),
        lambda own: application.update(own, reference="t2"),
        lambda own: application.delete_file(own, "sync"),
        lambda own: application.acknowledge_loss(own, "sync"),
        lambda own: reader.claim("t2", integration_id=own),
        reader.sync,
    ]
    for call in forbidden:
        with pytest.raises(AccessDenied):
            call(own)


def test_the_page_has_the_questions_that_registration_prints():
    assert documented("tenants.md", "- ") == [f"- {question}" for question in QUESTIONS]
