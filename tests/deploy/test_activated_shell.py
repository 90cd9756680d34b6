"""The manual's lines in a checkout, with the `activate` of a running sandbox sourced."""

import json
import os
import shlex

import pytest

from rio_partner_cli.sandbox import Sandbox
from rio_partner_cli.sandbox.shell import write_scripts
from rio_partner_cli.simulator import Simulator
from tests.e2e.driving import book, connect, differences, sync
from tests.support.shell import Shell, blocks, documented

pytestmark = pytest.mark.xdist_group("activated")  # So that one worker starts one sandbox for them.

BUILD_AND_DEPLOY = documented("deploying.md", "sam build && sam deploy")[0]
PARAMETERS = """
Streams: assets,drivers
MaxConcurrentSyncs: 3
RioApiBaseUrl: http://127.0.0.1:9
"""


@pytest.fixture(scope="module")
def box():
    """A sandbox of its own, since a test replaces its code."""
    with Sandbox() as box:
        write_scripts(box)
        yield box


@pytest.fixture
def shell(box, tmp_path):
    return Shell(box, tmp_path, os.environ)


def test_the_apis_examples_work_in_a_program_that_the_shell_starts(box, shell):
    customer = book(box, connect(box), box.rio.add_customer(assets=3))

    page, token = (
        json.loads(shell.run(f"ID={customer.integration_id} sh -c {shlex.quote(example)}").stdout)
        for example in blocks("api.md", "sh")
    )

    assert {item["id"] for item in page["items"]} == customer.records("assets").keys()
    assert token["access_token"] in box.rio.issued_tokens


def test_deploying_updates_the_sandbox_and_leaves_the_checkout_a_build_for_lambda(box, shell, tmp_path):
    customer = book(box, connect(box), box.rio.add_customer())
    (shell.checkout / "parameters.yaml").write_text(PARAMETERS)
    (shell.checkout / "layers/core/streams.toml").write_text('[drivers]\ndrop = ["email"]\n')

    shell.run(BUILD_AND_DEPLOY)

    client = connect(box)
    assert client.stack.parameters["MaxConcurrentSyncs"] == "3"
    assert client.stack.parameters["RioApiBaseUrl"] == box.rio.api_base_url
    customer.drift()
    sync(client, customer)
    drivers = list(client.records(customer.integration_id, "drivers"))
    assert {driver.id for driver in drivers} == customer.records("drivers").keys()
    assert [driver for driver in drivers if "email" in driver.data] == []
    assert [line for line in differences(client, customer, tmp_path) if "drivers" not in line] == []
    assert box.rio.book(box.rio.add_customer()) == 202

    native_modules = list(shell.checkout.rglob("*.so"))
    assert native_modules
    assert {module.suffixes[-2] for module in native_modules} == {".cpython-313-x86_64-linux-gnu"}


def test_a_host_build_goes_to_the_sandbox_whatever_the_shell_has_set_since(box, shell):
    with Simulator() as elsewhere:
        shell.run(f"export AWS_ENDPOINT_URL={elsewhere.api_base_url}; sam deploy")

    assert elsewhere.requests == []
    assert not (shell.checkout / ".aws-sam").exists()
