"""What `rio-partner sandbox` prints, opens and leaves behind where Docker answers."""

import json
import os
import subprocess
import sys
from itertools import takewhile

import psutil

from rio_partner_cli.sandbox import network
from tests.deploy.test_sandbox import COMMAND
from tests.e2e.driving import eventually
from tests.local.images import output
from tests.local.invoking import DOCUMENTED


def in_docker(name):
    label = f"--filter=label={network.LABEL}={name}"
    listings = {"container": ["--all"], "network": [], "image": ["--all"]}
    return {kind: output("docker", kind, "ls", "--quiet", label, *more) for kind, more in listings.items()}


def listening_addresses(command):
    processes = [psutil.Process(command.pid), *psutil.Process(command.pid).children(recursive=True)]
    sockets = (each for process in processes for each in process.net_connections())
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


def test_it_prints_the_documented_lines_opens_no_port_and_cleans_up_after_being_killed(engine, tmp_path):
    with subprocess.Popen(
        [*COMMAND, "sandbox", "--customers=1", "-p", "NotifyUrl=http://127.0.0.1:9/events"],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        text=True,
    ) as command:
        try:
            printed = [line.strip() for line in takewhile(lambda line: "Ctrl-C" not in line, command.stdout)]
            assert sorted(line for line in printed if "sam local invoke" in line) == sorted(DOCUMENTED)
            assert listening_addresses(command) == {"127.0.0.1"}
            (folder,) = tmp_path.iterdir()
            made = in_docker(folder.name)
            if engine != "Docker Desktop" and sys.platform == "linux":
                [relay] = json.loads(output("docker", "inspect", made["container"]))
                assert not relay["HostConfig"]["PortBindings"]
                assert list(relay["NetworkSettings"]["Networks"]) == [folder.name]
                assert output("docker", "network", "inspect", "--format={{.Internal}}", folder.name) == "true"
        finally:
            command.kill()

    eventually(lambda: not folder.exists())
    assert not any(in_docker(folder.name).values())
