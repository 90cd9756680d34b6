"""The sandbox itself: how it is built, what it refuses, and how it ends."""

import os
import re
import signal
import stat
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests

from rio_partner_cli.sandbox import SandboxError
from rio_partner_cli.simulator import Simulator
from tests.e2e.driving import eventually
from tests.support.shell import blocks, documented
from tests.support.template import ROOT

COMMAND = [sys.executable, "-c", "from rio_partner_cli.main import main; main()"]


def living_processes():
    """The command line of every process that is not a zombie, by its id and its group's."""
    table = subprocess.check_output(["ps", "-A", "-ww", "-o", "pid=,pgid=,stat=,args="], text=True)
    rows = (line.split(maxsplit=3) for line in table.splitlines())
    return {(pid, group): command for pid, group, state, command in rows if not state.startswith("Z")}


@pytest.fixture
def project(tmp_path_factory):
    """A user's folder, with the first two declarations in the docs, and their samples."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "layers/core").mkdir(parents=True)
    (folder / "layers/core/streams.toml").write_text("\n".join(blocks("streams.md", "toml")[:2]))
    [write_sample] = documented("streams.md", "echo ")
    subprocess.run(["bash", "-c", write_sample], cwd=folder, check=True)
    (folder / "examples").symlink_to(ROOT / "examples")
    return folder


def run_activated(activate, line, cwd=None):
    return subprocess.check_output(["bash", "-ec", f'. "$0"; {line}', activate], cwd=cwd, text=True)


def check_that_the_keys_are_private(activate, link):
    emulators = run_activated(activate, "echo $AWS_ACCESS_KEY_ID").strip()
    simulators = activate.with_name("simulator.key").read_text().split()[-1]
    command_lines = "\n".join(living_processes().values())
    assert stat.S_IMODE(activate.parent.stat().st_mode) == 0o700
    assert emulators not in command_lines
    assert simulators not in command_lines
    assert link.partition("=")[2] not in command_lines


def follow_the_manual(project, activate):
    def run(line):
        return run_activated(activate, f"ID=Haulage; {line}", project)

    eventually(lambda: "Harbour gate" in run("rio-partner records $ID geofences"))
    [components] = documented("streams.md", "rio-partner records")
    eventually(lambda: "brakes" in run(components))

    [export_day] = documented("export.md", "rio-partner export day.gpx")
    today = datetime.now(UTC).date()
    export_day = export_day.replace("2026-03-01", str(today - timedelta(3))).replace("2026-03-02", str(today))
    eventually(lambda: "<trkpt" in run(f"if {export_day}; then cat day.gpx; fi"))

    draft, *check_and_try = documented("streams.md", "rio-partner streams")
    url = re.search(r"GET (\S+)", run(check_and_try[-1]))[1]
    said = run("; ".join([f"URL={url}", "rm layers/core/streams.toml", draft, *check_and_try]))
    assert "A sync would store 3 records." in said


def test_it_runs_with_its_console_and_without_docker_and_ctrl_c_leaves_nothing(tmp_path, project):
    serving, per_vehicle = documented("streams.md", "rio-partner sandbox")
    no_docker = {"DOCKER_HOST": f"unix://{tmp_path}/none", "DOCKER_CONTEXT": ""}
    with subprocess.Popen(
        [*COMMAND, *serving.split()[1:], *per_vehicle.split()[2:], "--customers=2"],
        cwd=project,
        env=os.environ | no_docker | {"TMPDIR": str(tmp_path), "AWS_PROFILE": "does-not-exist"},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts background jobs with SIGINT ignored, and the command would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            assert any("The sandbox is up" in line for line in command.stdout)
            assert "is not set up" in next(line for line in command.stdout if "sam local invoke" in line)
            file = next(line for line in command.stdout if "file://" in line).strip().removeprefix("file://")
            link = next(line for line in command.stdout if "/enter?" in line).strip()
            assert link in Path(file).read_text()
            with requests.Session() as browser:
                trouble = "Vehicles, vehicle events and components cannot be synced"
                front_page = browser.get(link).url
                eventually(lambda: trouble in browser.get(front_page).text)
                assert "Example Haulage" in browser.get(front_page).text
            [activate] = tmp_path.glob("*/activate")
            follow_the_manual(project, activate)
            mend = next(line for line in command.stdout if "-X DELETE" in line)
            assert '"outage"' in run_activated(activate, mend)
            check_that_the_keys_are_private(activate, link)
            # The booking has started at least the webhook's worker, which runs from the temporary folder.
            (group,) = {group for (_, group), line in living_processes().items() if str(tmp_path) in line}
        finally:
            os.killpg(command.pid, signal.SIGINT)
            try:
                command.communicate(timeout=120)
            finally:
                command.kill()

    assert command.returncode == 130
    assert list(tmp_path.iterdir()) == []
    for _ in range(100):
        left = [line for key, line in living_processes().items() if group in key or str(tmp_path) in line]
        if not left:
            break
        time.sleep(0.1)
    assert left == []


def test_a_misspelt_parameter_is_refused_with_the_right_names(sandbox):
    with pytest.raises(SandboxError, match=r"no parameter 'Tokenstore'.*TokenStore"):
        sandbox.deploy(Tokenstore="dynamodb")


def test_the_seed_does_not_decide_the_client_secret(sandbox):
    with Simulator(seed=1) as twin:
        assert twin.client_id == sandbox.rio.client_id
        assert twin.client_secret != sandbox.rio.client_secret


@pytest.mark.parametrize(
    "authorization",
    [
        ["Bearer test"],
        ["AWS4-HMAC-SHA256 test"],
        ["AWS test:signature"],
        ["AWS4-HMAC-SHA256 Credential=test/20260101/eu-west-1/execute-api/aws4_request"],
        ["AWS4-HMAC-SHA256 Credential=test/20260101/eu-west-1/execute-api/aws4_request", "Bearer test"],
    ],
)
def test_the_api_is_closed_to_a_caller_without_the_sandboxs_key(sandbox, authorization):
    url = urlsplit(sandbox.api_url)
    with closing(HTTPConnection(url.netloc)) as connection:
        connection.putrequest("GET", f"{url.path}/integrations")
        for line in authorization:
            connection.putheader("Authorization", line)
        connection.endheaders()

        assert connection.getresponse().status in (400, 403)


def test_the_build_is_outside_the_checkout_and_names_no_folder_of_this_machine(sandbox):
    files = [path for path in (sandbox.build_dir / "CoreLayer").rglob("*") if path.is_file()]

    assert sandbox.build_dir.is_relative_to(sandbox.folder)
    assert any(path.suffix == ".pyc" for path in files)
    assert [path for path in files if os.fsencode(sandbox.folder) in path.read_bytes()] == []


def test_the_deployed_layer_only_points_to_a_shared_copy(sandbox):
    layer = sandbox.client("lambda").get_layer_version_by_arn(Arn=sandbox.outputs["CoreLayerArn"])

    assert 0 < layer["Content"]["CodeSize"] < 1000
