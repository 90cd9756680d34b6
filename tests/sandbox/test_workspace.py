import os
import select
import signal
import subprocess
import sys

import pytest

from rio_partner_cli.sandbox import SandboxError
from rio_partner_cli.sandbox.workspace import Workspace

# Its child starts a grandchild that ignores SIGTERM. Both hold the FIFO open for as long as they live.
OWNER = """
import os, sys
from rio_partner_cli.sandbox.workspace import Workspace

with Workspace() as workspace:
    script = 'exec >"$0"; trap "" TERM; sleep 600 & echo started; wait'
    workspace.start(["sh", "-c", script, sys.argv[1]], os.environ, workspace.folder / "log")
    sys.stdin.read()
    raise RuntimeError
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL, None])
def test_no_process_or_folder_outlives_the_owner(tmp_path, ending):
    temporary, fifo = tmp_path / "tmp", tmp_path / "fifo"
    temporary.mkdir()
    os.mkfifo(fifo)
    owner = subprocess.Popen(
        [sys.executable, "-c", OWNER, fifo],
        env=os.environ | {"TMPDIR": str(temporary)},
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    with fifo.open() as descendants:
        assert descendants.readline() == "started\n"
        assert any(temporary.iterdir())

        if ending:
            os.killpg(owner.pid, ending)
        owner.communicate(timeout=60)  # The warden shares this stderr, so it is waited for too.

        assert not any(temporary.iterdir())
        assert select.select([descendants], [], [], 60)[0]
        assert descendants.read() == ""


def test_commands_for_the_end_run_last_first_and_despite_a_failing_one(tmp_path):
    order = tmp_path / "order"
    with Workspace() as workspace:
        for word in ("first", "second"):
            workspace.run_at_end(["sh", "-c", f'echo {word} >> "$0"', str(order)])
            workspace.run_at_end([str(tmp_path / "no such program")])
        assert not order.exists()

    assert order.read_text().split() == ["second", "first"]


def test_a_failed_command_is_reported_with_its_last_output():
    with Workspace() as workspace, pytest.raises(SandboxError) as raised:
        workspace.run(["sh", "-c", "seq 1000; echo why >&2; exit 3"], os.environ, "It broke.")

    lines = str(raised.value).splitlines()
    assert (lines[0], lines[-1]) == ("It broke.", "why")
    assert len(lines) < 50


def test_a_commands_temporary_files_go_into_the_workspace():
    with Workspace() as workspace:
        code = "import tempfile; print(tempfile.mkdtemp())"
        made = workspace.run([sys.executable, "-c", code], os.environ, "").stdout.strip()
        assert made.startswith(str(workspace.folder))
