"""What becomes of a file that a command writes over, and of a command that is stopped halfway."""

import errno
import os
import shutil
import signal
import stat
import struct
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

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
ACCESS_LIST = "system.posix_acl_access"
# As Linux stores user::rw-, user:1234:r--, group::---, mask::r--, other::---.
ONE_MORE_READER = struct.pack("<I" + "HHi" * 5, 2, 1, 6, -1, 2, 4, 1234, 4, 0, -1, 16, 4, -1, 32, 0, -1)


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
    assert (ran.code, b"old" in path.read_bytes(), list(path.parent.glob(".*"))) == (0, False, []), ran.err
    return path.stat()


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
@pytest.mark.parametrize("name", COMMANDS)
def test_the_mode_stays_and_a_reader_keeps_the_whole_old_file(tmp_path, name, mode):
    (path := tmp_path / name).write_text("old")
    path.chmod(mode)
    os.utime(path, (0, 0))
    with path.open() as reader:
        new = replace(path)
        assert (stat.S_IMODE(new.st_mode), new.st_mtime > 0, reader.read()) == (mode, True, "old")


def test_a_new_file_has_the_usual_mode(tmp_path):
    (tmp_path / "usual").touch()
    assert replace(tmp_path / "a.csv").st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_stays_a_link(tmp_path, old, link):
    shared = old.rename(tmp_path / "shared")
    link(shared, old)
    replace(old)
    assert (shared.samefile(old), old.is_symlink()) == (True, link is os.symlink)


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can give a file away.")
def test_the_owner_and_the_group_stay(old):
    os.chown(old, 1234, 4321)
    new = replace(old)
    assert (new.st_uid, new.st_gid) == (1234, 4321)


@pytest.mark.parametrize("own", [True, False])
def test_an_access_list_is_neither_lost_nor_gained(old, own):
    try:
        os.setxattr(
            *((old, ACCESS_LIST) if own else (old.parent, "system.posix_acl_default")), ONE_MORE_READER
        )
    except (AttributeError, OSError):
        pytest.skip("This file system has no access lists.")
    replace(old)
    assert (ACCESS_LIST in os.listxattr(old) and os.getxattr(old, ACCESS_LIST)) == (own and ONE_MORE_READER)


@pytest.mark.parametrize(("call", "code"), [("os.chown", errno.EPERM), ("pathlib.Path.replace", errno.EBUSY)])
def test_a_file_that_is_anothers_or_is_mounted_is_written_in_place(old, monkeypatch, call, code):
    before = old.stat().st_ino
    monkeypatch.setattr(call, failing(code))
    assert replace(old).st_ino == before


def test_overwriting_in_place_is_finished_despite_a_signal(old, monkeypatch):
    os.link(old, old.with_name("shared"))
    copies = iter([lambda *_: signal.raise_signal(signal.SIGTERM), shutil.copyfileobj])
    monkeypatch.setattr("shutil.copyfileobj", lambda *files: next(copies)(*files))
    assert (run(*COMMANDS["a.csv"]).code, ID in old.read_text()) == (143, True)


def test_overwriting_in_place_needs_room_first(old, monkeypatch):
    old.write_text("old")
    os.link(old, old.with_name("shared"))
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10))
    assert ("a.csv: No space" in run(*COMMANDS["a.csv"]).err, old.read_text()) == (True, "old")


def test_a_full_disk_leaves_the_old_file(old, monkeypatch):
    monkeypatch.setattr("shutil.copyfileobj", failing(errno.ENOSPC))
    assert run(*COMMANDS["a.csv"]).code == 1
    assert [path.read_text() for path in old.parent.iterdir()] == ["old" * 1000]


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_named_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "a.csv")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    assert run(*COMMANDS["a.csv"]).code == 0
    assert (ID.encode() in os.read(reader, 9999), pipe.is_fifo()) == (True, True)
    os.close(reader)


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
    assert (command.returncode in (143, -9), list(tmp_path.iterdir())) == (True, [])


@pytest.mark.parametrize("during", ["xlsxwriter.Workbook.close", "shutil.copyfileobj"])
def test_sigterm_in_the_last_steps_leaves_nothing(tmp_path, during):
    command = start(
        COMMANDS["a.xlsx"], f"import os, shutil, xlsxwriter; {during} = lambda *_: os.kill(os.getpid(), 15)"
    )
    assert (command.wait(), list(tmp_path.iterdir())) == (143, [])


@pytest.mark.parametrize("name", ["a.csv", "1_a"])
def test_what_a_killed_command_left_is_removed_and_what_a_running_one_writes_is_not(tmp_path, name):
    (tmp_path / ".rio-partner-1.part").touch()
    for folder in (".rio-partner-2.part", ".rio-partner-running.part"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "sheet").touch()
    for path in tmp_path.rglob("*"):
        os.utime(path, (time.time() - 4000,) * 2)
    (tmp_path / ".rio-partner-running.part/sheet").touch()
    run(*COMMANDS[name])
    assert {path.name for path in tmp_path.iterdir()} == {name, ".rio-partner-running.part"}
