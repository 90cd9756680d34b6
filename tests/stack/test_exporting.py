"""`export` and `download` take what the API serves, whatever has become of the stream's declaration."""

import csv
import json

import pytest

from rio_partner_cli.simulator import Shape
from tests.cli.running import run
from tests.support.declaring import ONE_PAGE, PARTS, THINGS, numbered, serve_things
from tests.support.history import EVENTS, fleet, read
from tests.support.stack import NAME

pytestmark = [
    pytest.mark.deployed(Streams="assets,drivers,tachograph_files"),
    pytest.mark.usefixtures("client"),
]

TODAY = "2026-09-21"


def command(*arguments):
    return run(*arguments, "--stack", NAME)


def rows_in(path):
    text = path.read_text(encoding="utf-8-sig")
    if path.suffix == ".jsonl":
        return [json.loads(line) for line in text.splitlines()]
    return list(csv.DictReader(text.splitlines()))


def ids_in(path):
    return sorted(row["record_id"] for row in rows_in(path))


def test_a_list_that_is_switched_off_is_exported_by_name_and_into_a_folder(stack, tmp_path):
    customer = stack.book(drivers=3)
    stack.deploy(Streams="assets")
    stack.book()

    named = command("export", tmp_path / "named.csv", "--stream", "drivers")
    assert named.code == 0
    assert "drivers is switched off" in named.err
    assert ids_in(tmp_path / "named.csv") == sorted(customer.records("drivers"))

    assert command("export", tmp_path / "all").code == 0
    assert ids_in(tmp_path / "all/drivers.csv") == sorted(customer.records("drivers"))


def test_a_folder_gets_a_stream_that_is_no_longer_declared(stack, tmp_path):
    serve_things(stack, numbered(2))
    stack.declare(THINGS + ONE_PAGE, Streams="things")
    stack.book()
    stack.declare("", Streams="assets")

    command("export", tmp_path)
    assert ids_in(tmp_path / "things.csv") == ["r000", "r001"]


def test_a_stream_that_is_switched_off_and_empty_gets_a_file_only_if_it_is_named(stack, tmp_path):
    stack.book(drivers=0, files=0)
    stack.deploy(Streams="assets,tachograph_files")

    files = command("export", tmp_path, "--json").json()
    assert [file["stream"] for file in files] == ["assets", "tachograph_files"]

    assert command("export", tmp_path, "--stream", "drivers").code == 0
    assert rows_in(tmp_path / "drivers.csv") == []


@pytest.mark.parametrize("typo", ["driver", "../x"])
def test_a_typo_is_not_found(stack, tmp_path, typo):
    own = stack.book().integration_id

    assert command("export", tmp_path / "out", "--stream", "assets", "--stream", typo).code == 4
    assert command("export", tmp_path / "out", "--stream", typo, "--from", TODAY).code == 4
    assert command("download", own, tmp_path / "out", "--stream", typo).code == 4
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ending", ["csv", "jsonl"])
def test_children_that_are_no_longer_declared_keep_their_parents(stack, tmp_path, ending):
    stack.rio.serve("parts", Shape("/parts/of/{}"), lambda *_: [{"id": "p"}])
    stack.declare(PARTS + ONE_PAGE, Streams="assets,parts")
    vehicles = sorted(stack.book(assets=2).records("assets"))
    stack.declare("", Streams="assets")
    stack.book()  # For this customer, the API knows no such stream.
    path = tmp_path / f"parts.{ending}"

    assert command("export", path, "--stream", "parts").code == 0
    assert sorted(row["parent_id"] for row in rows_in(path)) == vehicles

    assert command("export", path, "--stream", "parts", "--parent", vehicles[1]).code == 0
    assert [row["parent_id"] for row in rows_in(path)] == [vehicles[1]]

    assert "not a time series" in command("export", path, "--stream", "parts", "--from", TODAY).err


def test_a_series_that_is_switched_off_is_found_by_the_options_that_fit_it(stack, tmp_path):
    stack.declare(f'[{EVENTS}]\nseries = {{ available = "2d" }}', Streams=f"assets,{EVENTS}")
    customer = stack.book(fleet(stack, positions_a_day=6)[0])
    stack.deploy(Streams="assets")
    today = read(stack, customer, **{"from": TODAY})
    assert today

    assert command("export", tmp_path / "day.csv", "--from", TODAY).code == 0
    assert ids_in(tmp_path / "day.csv") == sorted(entry["id"] for entry in today)

    assert command("export", tmp_path / "all.gpx").code == 0
    assert "<trkpt" in (tmp_path / "all.gpx").read_text()


SERIES = """
[things.series]
time = "at"
start = "from"
end = "to"
span = "1d"
available = "2d"
keep = "30d"
"""
TIMES = ["2026-09-20T08:00:00.000Z", "2026-09-21T00:10:00.000Z"]


@pytest.mark.parametrize("declared", ["", THINGS + ONE_PAGE], ids=["undeclared", "declared as a list"])
def test_a_series_keeps_its_times_once_it_is_no_longer_declared_as_one(stack, tmp_path, declared):
    serve_things(stack, [{"id": time, "at": time} for time in TIMES])
    stack.declare(THINGS + ONE_PAGE + SERIES, Streams="assets,things")
    stack.book()
    stack.declare(declared, Streams="assets")
    path = tmp_path / "things.csv"

    assert command("export", path, "--stream", "things").code == 0
    assert [row["entry_time"] for row in rows_in(path)] == TIMES

    assert command("export", path, "--stream", "things", "--from", TODAY).code == 0
    assert [row["entry_time"] for row in rows_in(path)] == TIMES[1:]


@pytest.mark.parametrize("enabled", ["assets", "assets,things"])
def test_a_list_is_exported_after_it_was_declared_a_series(stack, tmp_path, enabled):
    serve_things(stack, numbered(2))
    stack.declare(THINGS + ONE_PAGE, Streams="assets,things")
    stack.book()
    stack.declare(THINGS + ONE_PAGE + SERIES, Streams=enabled)

    assert command("export", tmp_path / "out").code == 0
    assert ids_in(tmp_path / "out/things.csv") == ["r000", "r001"]


def test_files_are_downloaded_after_their_stream_was_switched_off(stack, tmp_path):
    customer = stack.book(files=2)
    stack.deploy(Streams="assets")

    ran = command("download", customer.integration_id, tmp_path / "files", "--json")

    assert ran.code == 0
    assert [file["result"] for file in ran.json()] == ["downloaded", "downloaded"]
