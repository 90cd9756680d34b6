"""Lets containers reach this machine's loopback ports as host.docker.internal, and opens no port for it.

Docker Desktop has that name built in. A Linux engine gets a private network, on which a relay container
bears the name and passes each connection on through a Unix socket.
"""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from rio_partner_cli.sandbox.workspace import SandboxError, Workspace, await_output

HOST_NAME = "host.docker.internal"
RELAY = Path(__file__).with_name("relay.py")
LABEL = "rio-partner.sandbox"
ANSWER_SECONDS = 15
# The relay's image is empty, so that nothing is downloaded. It borrows this Python, and these for it.
_LIBRARIES = ("/usr", "/lib", "/lib64", "/etc/ld.so.cache", "/nix/store", "/home/linuxbrew")
_EMPTY_TAR = bytes(1024)
_NO_RELAY = "The relay to the sandbox did not start:"
# Docker keeps a network that is in use, as it is while a function waits in a debugger.
_REMOVE_NETWORK = """
for id in $(docker network inspect --format '{{range $id, $_ := .Containers}}{{$id}} {{end}}' "$0"); do
    docker network disconnect --force "$0" "$id"
done
docker network rm "$0"
"""


def open_way_in(workspace: Workspace, ports: Sequence[int]) -> str | None:
    """Make the network that containers must join, if they need one. It ends with the workspace."""
    if find_engine() == "Docker Desktop" or sys.platform != "linux":
        return None
    name = workspace.folder.name
    label = f"{LABEL}={name}"
    folder = workspace.folder / "relay"
    folder.mkdir()
    shutil.copy(RELAY, folder)
    python = Path(sys.executable).resolve()
    relay = [str(python), "-I", "-S", "-B", RELAY.name]

    log = workspace.folder / "relay.log"
    workspace.start([*relay, "host", *map(str, ports)], os.environ, log, cwd=folder)
    await_output("listening", log.read_text, ANSWER_SECONDS, _NO_RELAY)

    def docker(*arguments: str) -> str:
        result = workspace.run(["docker", *arguments], os.environ, f"`docker {arguments[0]}` failed:")
        if arguments[0] == "logs":
            return result.stdout + result.stderr
        return result.stdout.strip()

    network = docker("network", "create", "--internal", f"--label={label}", name)
    workspace.run_at_end(["sh", "-c", _REMOVE_NETWORK, network])
    (folder / "empty.tar").write_bytes(_EMPTY_TAR)
    image = docker("import", f"--change=LABEL {label}", str(folder / "empty.tar"))
    workspace.run_at_end(["docker", "image", "rm", image])
    borrowed = {path for path in (*_LIBRARIES, sys.base_prefix, str(python)) if Path(path).exists()}
    container = docker(
        "create",
        f"--name={name}-relay",
        f"--network={network}",
        f"--network-alias={HOST_NAME}",
        "--read-only",
        "--cap-drop=ALL",
        "--cap-add=DAC_OVERRIDE",  # The sockets are the user's, whoever that is in the container.
        "--security-opt=no-new-privileges",
        "--security-opt=label=disable",
        *(f"--volume={path}:{path}:ro" for path in sorted(borrowed)),
        f"--volume={folder}:/relay:ro",
        "--workdir=/relay",
        f"--env=LD_LIBRARY_PATH={sys.base_prefix}/lib",
        image,
        *relay,
        "container",
        *map(str, ports),
    )
    workspace.run_at_end(["docker", "rm", "--force", container])
    docker("start", container)
    await_output("listening", lambda: docker("logs", container), ANSWER_SECONDS, _NO_RELAY)
    return name


def find_engine() -> str:
    """Return the operating system of this machine's Docker engine, or raise SandboxError."""
    if not shutil.which("docker"):
        raise SandboxError("Docker is not installed.")
    # This asks no engine, so one on another machine is never contacted.
    if not _ask("context", "inspect", "--format={{json .Endpoints.docker.Host}}").startswith("unix://"):
        raise SandboxError("Docker is not set to a socket on this machine. See DOCKER_HOST and its context.")
    return _ask("info", "--format={{json .OperatingSystem}}")


def _ask(*question: str) -> str:
    try:
        result = subprocess.run(["docker", *question], capture_output=True, timeout=ANSWER_SECONDS)
        answer = str(json.loads(result.stdout))
    except (subprocess.TimeoutExpired, ValueError):
        answer = ""
    if not answer:
        raise SandboxError("No Docker engine answers. Start it, and see that `docker info` works.")
    return answer
