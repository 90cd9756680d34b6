"""What becomes of a file that a command writes over, and of a command that is stopped halfway."""

import errno
import os
import signal
import stat
import subprocess
import sys
import threading

import pytest

from tests.cli.running import run
from tests.cli.test_data import STREAMS, serve_files
from tests.client.scripted import ID, integration, page

COMMANDS = {
    "a.csv": ["export", "a.csv", "--stream", "assets"],
    "a.xlsx": ["export", "a.xlsx", "--stream", "assets"],
    "1_a": ["download", ID, "."],
    "cursor": ["changes", ID, "assets", "--cursor-file", "cursor"],
}


@pytest.fixture(autouse=True)
def with_data(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    server.api("GET", "/integrations", page(integration()))
    server.api("GET", f"{STREAMS}/assets/records", page({"id": "1", "data": {}}))
    server.api("GET", f"{STREAMS}/assets/changes", page(cursor="new"))
    serve_files(server, {"1": "a"})


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "a.csv").write_text("old" * 1000)
    return path


def replace(path):
    ran = run(*COMMANDS[path.name])
    assert ran.code == 0, ran.err
    assert b"old" not in path.read_bytes(), ran.err
    assert list(path.parent.glob(".*")) == [], ran.err
    return path.stat()


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "cursor"])
def test_the_mode_stays_and_a_reader_keeps_the_whole_old_file(tmp_path, name, mode):
    (path := tmp_path / name).write_text("old")
    path.chmod(mode)
    os.utime(path, (0, 0))
    with path.open() as reader:
        new = replace(path)
        assert stat.S_IMODE(new.st_mode) == mode
        assert new.st_mtime > 0
        assert reader.read() == "old"


def test_a_new_file_has_the_usual_mode(tmp_path):
    (tmp_path / "usual").touch()
    assert replace(tmp_path / "a.csv").st_mode == (tmp_path / "usual").stat().st_mode


def test_a_symbolic_link_is_followed(tmp_path, old):
    (tmp_path / "elsewhere").mkdir()
    shared = old.rename(tmp_path / "elsewhere/shared")
    old.symlink_to("elsewhere/shared")
    replace(old)
    assert old.is_symlink()
    assert ID in shared.read_text()


def test_a_file_that_cannot_be_replaced_is_named_and_stays_as_it_was(old, monkeypatch):
    monkeypatch.setattr("pathlib.Path.replace", failing(errno.EBUSY))
    ran = run(*COMMANDS["a.csv"])
    assert ran.code == 1
    assert f"a.csv: {os.strerror(errno.EBUSY)}" in ran.err
    assert [path.read_text() for path in old.parent.iterdir()] == ["old" * 1000]


def test_a_full_disk_leaves_the_old_file(old, monkeypatch):
    monkeypatch.setattr("shutil.copyfileobj", failing(errno.ENOSPC))
    assert run(*COMMANDS["a.csv"]).code == 1
    assert [path.read_text() for path in old.parent.iterdir()] == ["old" * 1000]


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_named_pipe_is_refused_and_stays(tmp_path):
    pipe = tmp_path / "a.csv"
    os.mkfifo(pipe)
    ran = run(*COMMANDS["a.csv"])
    assert ran.code == 1
    assert "a.csv: It is not an ordinary file." in ran.err
    assert pipe.is_fifo()


def start(arguments, prelude=""):
    code = f"{prelude}\nfrom rio_partner_cli.main import main; main()"
    return subprocess.Popen([sys.executable, "-c", code, *arguments])


@pytest.mark.parametrize(
    ("arguments", "ending"),
    [
        (["export", "a.jsonl", "--stream", "assets"], signal.SIGTERM),
        (["export", "a.jsonl", "--stream", "assets"], signal.SIGKILL),
        (COMMANDS["1_a"], signal.SIGTERM),
    ],
)
def test_a_command_that_is_stopped_while_it_waits_leaves_nothing(server, tmp_path, arguments, ending):
    asked, released = threading.Event(), threading.Event()

    def stall(_):
        asked.set()
        released.wait(60)
        return page()

    server.api(
        "GET", f"{STREAMS}/assets/records", page({"id": "1", "data": {}}, cursor="a", more=True), stall
    )
    server.on("GET", "/1", stall)
    with start(arguments) as command:
        assert asked.wait(60)
        command.send_signal(ending)
    released.set()
    assert command.returncode in (143, -9)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("during", ["xlsxwriter.Workbook.close", "shutil.copyfileobj"])
def test_sigterm_in_the_last_steps_leaves_nothing(tmp_path, during):
    command = start(
        COMMANDS["a.xlsx"], f"import os, shutil, xlsxwriter; {during} = lambda *_: os.kill(os.getpid(), 15)"
    )
    assert (command.wait(), list(tmp_path.iterdir())) == (143, [])
