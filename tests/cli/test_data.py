import hashlib
import json
import os
from contextlib import redirect_stdout
from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rio_partner_cli.download.file_names import id_name, plain_name
from rio_partner_cli.main import main
from tests.cli.running import run
from tests.client.scripted import ID, Reply, integration, page, problem, stream

STREAMS = f"/integrations/{ID}/streams"
HOSTILE = "[bold]x[/oops]\x1b[2J\x9b\u202e"


def test_json_keeps_numbers_as_rio_spelled_them(server):
    server.api("GET", f"{STREAMS}/assets/records", page('{"id":"1","data":{\n "n": 1.10,\n\t"m": 1E400}}'))
    assert '{"id":"1","data":{"n": 1.10,"m": 1E400}}' in run("records", ID, "assets", "--json").out


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_record_cannot_control_the_terminal(server, options):
    item = json.dumps({"id": "1", "data": {"name": HOSTILE}}, ensure_ascii=False)
    server.api("GET", f"{STREAMS}/assets/records", page(item))
    assert r"[bold]x[/oops]\u001b[2J\u009b\u202e" in run("records", ID, "assets", *options).out


def test_the_table_shows_fields_that_differ_and_says_when_there_is_more(server):
    items = [
        {"id": str(n), "data": {"id": str(n), "account": "same", "name": f"Truck {n}"}} for n in range(3)
    ]
    server.api("GET", f"{STREAMS}/assets/records", page(*items))
    ran = run("records", ID, "assets", "--limit", 2)
    assert ran.out.splitlines()[0].split() == ["Id", "name"]
    assert "Truck 2" not in ran.out
    assert "first 2" in ran.err


def test_children_that_are_all_alike_still_show_their_fields_and_a_field_may_be_in_a_list(server):
    data = {"id": "brakes", "wear": [0.4]}
    items = [{"id": str(n), "parent": f"truck{n}", "data": data} for n in range(2)]
    server.api("GET", f"{STREAMS}/parts/records", page(*items))
    assert run("records", ID, "parts").out.splitlines()[-1].split() == ["truck1", "brakes", "0.4"]
    chosen = run("records", ID, "parts", "--field", "wear", "--field", "wear[0]")
    assert chosen.out.splitlines()[-1].split() == ["truck1", "[0.4]", "0.4"]


def test_follow_outlasts_an_outage_and_keeps_its_cursor(server, tmp_path):
    change = {"id": "1", "deleted": True, "data": None}
    outage = [Reply(status=503)] * 6
    replies = [page(cursor="b"), *outage, page(change, cursor="c"), problem(410, "Erased.")]
    server.api("GET", f"{STREAMS}/assets/changes", *replies)
    kept = tmp_path / "cursor"
    kept.write_text("a\r\n")
    ran = run("changes", ID, "assets", "--follow", "--interval", 0.1, "--cursor-file", kept, "--json")
    assert json.loads(ran.out) == {"items": [change], "next_cursor": "c"}
    assert [request.query["cursor"] for request in server.api_requests()[1:]] == ["a", *"b" * 7, "c"]
    assert (ran.code, kept.read_text()) == (5, "c\n")
    assert f"delete {kept}" in ran.err


def serve_files(server, names, state="ok"):
    server.api("GET", f"/integrations/{ID}", Reply(integration(streams={"tachograph_files": stream(state)})))
    rows = []
    for file_id, name in names.items():
        content = f"bytes {file_id}".encode()
        server.on("GET", f"/{file_id}", Reply(content))
        view = {"file_name": name, "size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
        server.api(
            "GET", f"/integrations/{ID}/files/{file_id}", Reply(view | {"url": f"{server.url}/{file_id}"})
        )
        rows.append({"id": file_id, "state": "stored", **view})
    server.api("GET", f"/integrations/{ID}/files", page(*rows))


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()
    }


def test_files_with_equal_or_hostile_names_all_land_inside_the_folder(server, tmp_path):
    serve_files(server, {"1": "M.DDD", "2": "m.ddd", "3": "../../up.ddd", "4": None})
    assert run("download", ID, tmp_path / "files").code == 0
    assert files_in(tmp_path) == {
        "files/1_M.DDD": "bytes 1",
        "files/2_m.ddd": "bytes 2",
        "files/3_up.ddd": "bytes 3",
        "files/4_file": "bytes 4",
    }


def test_a_second_download_fetches_only_what_is_damaged(server, tmp_path):
    serve_files(server, {"1": "a", "2": "b"})
    run("download", ID, tmp_path)
    (tmp_path / "2_b").write_text("bytes X")
    assert [file["result"] for file in run("download", ID, tmp_path, "--json").json()] == [
        "present",
        "downloaded",
    ]
    damaged = hashlib.sha256(b"bytes X").hexdigest()[:12]
    assert files_in(tmp_path) == {"1_a": "bytes 1", "2_b": "bytes 2", f"2_b.{damaged}": "bytes X"}
    assert sum(request.path == "/1" for request in server.requests) == 1


def test_one_bad_file_is_reported_and_does_not_stop_the_rest(server, tmp_path):
    serve_files(server, {"1": "a", "2": "b"})
    server.on("GET", "/1", Reply(b"other"))
    ran = run("download", ID, tmp_path)
    assert (ran.code, [path.name for path in tmp_path.iterdir()]) == (1, ["2_b"])
    assert "File 1:" in ran.err


def test_a_download_before_the_first_complete_sync_copies_what_there_is_with_code_1(server, tmp_path):
    serve_files(server, {"1": "a"}, state="never")
    ran = run("download", ID, tmp_path)
    assert ran.code == 1
    assert "tachograph_files has never had a complete sync" in ran.err
    assert files_in(tmp_path) == {"1_a": "bytes 1"}


CARD = "C_20260301_0815_E_Musterhausen_DF00000000000001.DDD"


@pytest.mark.parametrize("name", [CARD, "M_M-AB 123 (2)+O'Neil, Mu\u0308ller.DDD", f"C_{'ü' * 123}.DDD"])
@pytest.mark.parametrize(("options", "prefix"), [([], "1_"), (["--rio-names"], "")])
def test_rios_whole_name_is_kept(server, tmp_path, name, options, prefix):
    serve_files(server, {"1": name})
    run("download", ID, tmp_path, *options)
    assert files_in(tmp_path) == {prefix + name: "bytes 1"}


def test_a_name_that_is_too_long_keeps_its_start_and_its_extension(server, tmp_path):
    serve_files(server, {"1": f"C_{'ü' * 300}_DF01.DDD"})
    run("download", ID, tmp_path)
    assert list(files_in(tmp_path)) == [f"1_C_{'ü' * 105}~{'ü' * 15}_DF01.DDD"]


def test_with_rios_names_a_file_that_has_its_id_is_renamed_and_not_fetched_again(server, tmp_path):
    serve_files(server, {"1": CARD})
    (tmp_path / f"1_{CARD}").write_text("bytes 1")
    [file] = run("download", ID, tmp_path, "--json", "--rio-names").json()
    assert file["result"] == "present"
    assert file["renamed_from"] == str(tmp_path / f"1_{CARD}")
    assert files_in(tmp_path) == {CARD: "bytes 1"}


def test_with_rios_names_no_file_takes_the_place_of_another(server, tmp_path):
    serve_files(server, {"1": "M.DDD", "2": "m.ddd", "3": "notes", "4": "2", "5": "nul.DDD"})
    (tmp_path / "notes").write_text("the user's")
    for result in ("downloaded", "present"):
        ran = run("download", ID, tmp_path, "--rio-names", "--json")
        assert {file["result"] for file in ran.json()} == {result}
        assert "name of 3 files" in ran.err
        assert files_in(tmp_path) == {
            "M.DDD": "bytes 1",
            "2/m.ddd": "bytes 2",
            "3/notes": "bytes 3",
            "4/2": "bytes 4",
            "_nul.DDD": "bytes 5",
            "notes": "the user's",
        }


@settings(derandomize=True, deadline=None)
@given(st.text(min_size=1), st.text(max_size=400) | st.sampled_from(["..", "CON", "a/b", "c:\\d", "𐐀" * 300]))
def test_any_id_and_name_give_one_plain_file_name(file_id, name):
    for local in (plain_name(name), plain_name(name, f"{id_name(file_id)}_")):
        assert Path(local).name == PureWindowsPath(local).name == local.strip(" .") == local
        assert len(local.encode()) <= 255
    assert id_name(file_id).casefold() != id_name(file_id + "A").casefold()


NOT_ASCII = "Müller ☃ 🚚"


@pytest.mark.parametrize(
    "command",
    [
        ["list"],
        ["show", ID],
        ["records", ID, "assets"],
        ["records", ID, "assets", "1"],
        ["changes", ID, "assets"],
    ],
    ids=" ".join,
)
def test_json_survives_a_shell_with_a_legacy_code_page(server, command):
    record = json.dumps({"id": "1", "deleted": False, "data": {"name": NOT_ASCII}}, ensure_ascii=False)
    server.api("GET", "/integrations", page(integration(name=NOT_ASCII)))
    server.api("GET", f"/integrations/{ID}", Reply(integration(name=NOT_ASCII)))
    server.api("GET", f"{STREAMS}/assets/records/1", Reply(record))
    for route in ("records", "changes"):
        server.api("GET", f"{STREAMS}/assets/{route}", page(record, cursor="a"))
    assert NOT_ASCII in repr(json.loads(run(*command, "--json").out.encode().decode("cp850")))


def test_a_table_is_piped_as_utf_8_whatever_the_locale(server):
    server.api("GET", "/integrations", page(integration(name=NOT_ASCII)))
    reading, writing = os.pipe()
    with os.fdopen(writing, "w", encoding="cp850") as pipe, redirect_stdout(pipe), pytest.raises(SystemExit):
        main(["list"])
    with os.fdopen(reading, "rb") as piped:
        assert "Müller ☃".encode() in piped.read()
