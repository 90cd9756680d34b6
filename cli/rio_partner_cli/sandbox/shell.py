"""Writes the files that a second terminal needs: `activate`, its `sam`, and the samples to invoke."""

import json
import shlex
import sysconfig
from pathlib import Path
from urllib.parse import urlsplit

from rio_partner_cli.sandbox import isolation, network
from rio_partner_cli.sandbox.deployment import Sandbox
from rio_partner_cli.sandbox.tools import SAM, cache_folder

SAMPLE_SECRET = "REPLACE-WITH-THE-WEBHOOK-SECRET"
SAMPLE_ID = "00000000-0000-4000-8000-000000000000"
# It holds the header with the simulator's key, so that the key is in no command line.
SIMULATOR_KEY_FILE = "simulator.key"
_SAM_SCRIPT = Path(__file__).with_name("sam.sh")
_LOOPBACK = (isolation.HOST, "localhost")


def write_scripts(box: Sandbox) -> None:
    (box.folder / "activate").write_text(shell_settings(box), encoding="utf-8")
    (box.folder / SIMULATOR_KEY_FILE).write_text(f"Authorization: Bearer {box.rio.control_key}\n")
    variables = {
        "box": str(box.folder),
        "python": str(SAM.python),
        "token_url": box.rio.token_url,
        "api_base_url": box.rio.api_base_url,
    }
    assignments = [f"{name}={shlex.quote(value)}" for name, value in variables.items()]
    sam = box.folder / "bin" / "sam"
    sam.parent.mkdir()
    sam.write_text("\n".join(["#!/bin/sh", *assignments, _SAM_SCRIPT.read_text()]), encoding="utf-8")
    sam.chmod(0o700)


def shell_settings(box: Sandbox) -> str:
    """Return a script that aims a shell at the sandbox, and takes it off any real account."""
    exports = {
        **isolation.aws_settings(box.endpoint_url, box.key),
        **isolation.NO_PROXY,
        "API_URL": box.api_url,
        "TOKEN_FUNCTION": box.outputs["TokenFunctionName"],
        "RIO_ISSUER": box.rio.issuer,
        "RIO_CLIENT_ID": box.rio.client_id,
        "RIO_PARTNER_STACK": box.stack_name,
        "RIO_PARTNER_SANDBOX": str(box.folder),
        "RIO_PARTNER_LAYER_CACHE": str(cache_folder()),  # So that `sam build` after an edit is quick.
    }
    lines = [
        r"""unset $(env | sed -n 's/^\(AWS_[A-Za-z0-9_]*\)=.*/\1/p') AWS_PROFILE""",
        *(f"export {name}={shlex.quote(value)}" for name, value in exports.items()),
        "box=$RIO_PARTNER_SANDBOX",
        # The sandbox's `sam` comes before the user's own, and `rio-partner` after.
        f'export PATH="$box/bin:$PATH":{shlex.quote(sysconfig.get_path("scripts"))}',
    ]
    return "\n".join(lines) + "\n"


def prepare_local_invoke(box: Sandbox) -> None:
    """Opens a way in for containers, and writes SAM's settings for it. Raises SandboxError without Docker."""
    urls = [box.endpoint_url, box.rio.api_base_url, box.notify_url]
    ports = sorted({parts.port or 80 for parts in map(urlsplit, urls) if parts.hostname in _LOOPBACK})
    # A file of its own, since the checkout's samconfig.toml may name another region.
    options = {
        "env_vars": str(write_local_settings(box)),
        "docker_network": network.open_way_in(box.workspace, ports),
        "region": isolation.REGION,
    }
    lines = [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items() if value]
    text = "\n".join(["version = 0.1", "[default.local_invoke.parameters]", *lines, ""])
    (box.folder / "local.toml").write_text(text, encoding="utf-8")


def local_invoke_lines(box: Sandbox) -> list[str]:
    names = sorted(sample.stem for sample in (box.project_dir / "events").glob("*.json"))
    if not box.notify_url:
        names.remove("notify")
    line = 'sam local invoke {}Function -e "$box/events/{}.json" --config-file "$box/local.toml"'
    return [line.format(name.title(), name) for name in names]


def write_local_settings(box: Sandbox) -> Path:
    """Write the file for `--env-vars`: each function's deployed variables, as seen from a container."""
    resources = box.client("cloudformation").describe_stack_resources(StackName=box.stack_name)
    functions = box.client("lambda")
    settings = {}
    for resource in resources["StackResources"]:
        if resource["ResourceType"] == "AWS::Lambda::Function":
            deployed = functions.get_function_configuration(FunctionName=resource["PhysicalResourceId"])
            variables = deployed["Environment"]["Variables"] | {"LOCAL_AWS_ENDPOINT": box.endpoint_url}
            settings[resource["LogicalResourceId"]] = variables
    text = json.dumps(settings, indent=2)
    for host in _LOOPBACK:
        text = text.replace(f"//{host}:", f"//{network.HOST_NAME}:")
    path = box.folder / "env.json"
    path.write_text(text, encoding="utf-8")
    return path


def write_events(box: Sandbox, integration_id: str) -> Path:
    """Copy events/, filling in this sandbox's webhook secret and one of its customers."""
    folder = box.folder / "events"
    folder.mkdir(exist_ok=True)
    for sample in (box.project_dir / "events").glob("*.json"):
        text = sample.read_text(encoding="utf-8")
        filled = text.replace(SAMPLE_SECRET, box.webhook_secret).replace(SAMPLE_ID, integration_id)
        (folder / sample.name).write_text(filled, encoding="utf-8")
    return folder
