"""The auditor's question, through the API, the command and the console."""

import csv
import io
import json

import pytest

from rio_partner.clock import DAY, parse_time
from tests.cli.running import run
from tests.console.visiting import HOSTILE, Visitor
from tests.stack.test_stored_formats import restore
from tests.support.archive import FILES, ledger, sha256, states
from tests.support.stack import NAME

pytestmark = pytest.mark.deployed(Streams=f"assets,drivers,{FILES}")
MUELLER, MUELLERSON, TRUCK = (f"0000000{n}-aaaa-4000-8000-000000000000" for n in (1, 2, 3))
MARCH = ["--from", "2026-03-01", "--to", "2026-04-01"]


def add(customer, owner, created, failing=False, **fields):
    file_id = customer.add_file(parse_time(created), content=created.encode(), failing=failing)
    record = customer.records(FILES)[file_id] | {"reference_id": owner, "has_sections_valid": True}
    customer.put(FILES, record | fields)
    return file_id


@pytest.fixture
def customer(stack, client):
    customer = stack.rio.add_customer(assets=0, drivers=0, files=0)
    customer.put("drivers", {"id": MUELLER, "display_name": "Jürgen Müller"})
    customer.put("drivers", {"id": MUELLERSON, "display_name": "Jürgen Müllerson"})
    customer.put("assets", {"id": TRUCK, "name": "Zug 1", "license_plate": "B-AC 12"})
    customer.march = [
        add(customer, MUELLER, "2026-03-01T00:00:00Z"),
        add(customer, MUELLER, "2026-03-20T00:00:00Z", is_corrupted=True, has_sections_valid=False),
        add(customer, MUELLER, "2026-04-01T00:30:00+02:00"),
    ]
    customer.march.insert(1, add(customer, MUELLER, "2026-03-10T00:00:00Z"))
    add(customer, MUELLER, "2026-02-28T23:59:59.999Z")
    add(customer, MUELLER, "2026-04-01T00:00:00Z")
    customer.trucks = add(customer, TRUCK, "2026-03-05T00:00:00Z", file_name=f"={HOSTILE}\x1b[2J")
    customer.failing = add(customer, MUELLERSON, "2026-03-06T00:00:00Z", failing=True)
    return stack.book(customer)


def table_in(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


@pytest.mark.parametrize("owner", ["Jürgen Müller", "mueller, juergen", "Muller", f" {MUELLER.upper()} "])
def test_one_drivers_month_comes_in_order_of_time(customer, owner):
    rows = run("files", customer.integration_id, "--owner", owner, *MARCH, "--json").json()
    assert [row["id"] for row in rows] == customer.march
    assert {row["owner_name"] for row in rows} == {"Jürgen Müller"}
    assert [row["flags"] for row in rows] == [[], [], ["corrupted", "invalid"], []]
    assert rows[0]["sha256"] == sha256(b"2026-03-01T00:00:00Z")


def test_the_exit_code_goes_by_the_rows_that_are_shown(customer):
    own = customer.integration_id
    ran = run("files", own, "--owner", "Müller", *MARCH)
    assert ran.code == 0
    assert "4 files: 4 stored. RIO marks 1 as corrupted or invalid." in ran.err
    ran = run("files", own, "--missing")
    assert ran.code == 1
    assert [line.split()[0] for line in ran.out.splitlines()] == ["Id", customer.failing]


def test_an_owner_who_has_left_is_found_by_id_and_no_other_takes_the_name(stack, customer):
    own = customer.integration_id
    customer.remove("drivers", MUELLER)
    stack.sync(customer)
    assert [
        row["id"] for row in run("files", own, "--owner", MUELLER, *MARCH, "--json").json()
    ] == customer.march
    assert run("files", own, "--owner", "Jürgen Müller").code == 4
    assert run("files", own, "--owner", MUELLER.replace("aaaa", "aaab")).code == 4


def test_a_name_that_fits_several_is_refused_and_so_is_an_empty_one(client, customer):
    ran = run("files", customer.integration_id, "--owner", "Jürgen")
    assert ran.code == 2
    assert MUELLERSON in ran.err
    assert run("files", customer.integration_id, "--owner", "").code == 2
    with pytest.raises(Exception, match="leave it out"):
        client.files(customer.integration_id, owner=None)


def test_rios_text_stays_text_in_the_table_and_the_csv(customer, tmp_path):
    arguments = ["files", customer.integration_id, "--owner", "bac12"]
    assert r"\u001b[2J" in run(*arguments).out
    assert run(*arguments, "--csv", tmp_path / "a.csv").code == 0
    [row] = table_in((tmp_path / "a.csv").read_bytes())
    assert (row["id"], row["file_name"][:2], row["owner_name"]) == (customer.trucks, "'=", "Zug 1")


def test_download_takes_the_same_filters(customer, tmp_path):
    assert run("download", customer.integration_id, tmp_path, "--owner", "Müller", *MARCH).code == 0
    assert {path.name.partition("_")[0] for path in tmp_path.iterdir()} == set(customer.march)


def test_the_consoles_csv_holds_what_its_page_shows(customer):
    page = Visitor(NAME).enter().get(f"/customers/{customer.integration_id}/streams/{FILES}")
    assert not page.html.select("main img, main script")
    march = page.click("Show files", q="mueller", **{"from": "2026-03-01", "to": "2026-04-01"})
    missing = page.click("Show only missing ones")
    by_name = page.click("Show files", q="onerror")
    for shown, ids in ((march, customer.march), (missing, [customer.failing]), (by_name, [customer.trucks])):
        assert len(shown.rows()) == len(ids)
        assert [row["id"] for row in table_in(shown.click("Download as CSV").content)] == ids
    assert "RIO marks it as corrupted and invalid." in march.text
    assert "Several drivers or vehicles fit" in page.click("Show files", q="Jürgen").text


def test_the_csv_of_any_other_stream_follows_the_search_too(customer):
    page = Visitor(NAME).enter().get(f"/customers/{customer.integration_id}/streams/drivers?q=Müllerson")
    assert [row["record_id"] for row in table_in(page.click("Download as CSV").content)] == [MUELLERSON]


def test_an_export_has_the_sha256(stack, customer, tmp_path):
    run("export", tmp_path / "a.csv", "--stream", FILES)
    run("export", tmp_path / "a.jsonl", "--stream", FILES)
    lines = map(json.loads, (tmp_path / "a.jsonl").read_text().splitlines())
    expected = {file_id: row["sha256"] for file_id, row in ledger(stack, customer).items() if row["sha256"]}
    for rows in (table_in((tmp_path / "a.csv").read_bytes()), lines):
        assert {row["record_id"]: row["file_sha256"] for row in rows} == expected


@pytest.mark.parametrize("stream", [FILES, "assets"])
def test_a_parent_is_refused_on_a_stream_that_has_none(customer, stream):
    ran = run("records", customer.integration_id, stream, "--parent", TRUCK)
    assert ran.code == 2
    assert "has no `parent`" in ran.err


def test_a_stream_without_files_has_no_ledger(customer):
    ran = run("files", customer.integration_id, "--stream", "assets")
    assert ran.code == 4
    assert "declares no `file`" in ran.err


@pytest.mark.parametrize("query", [{}, {"from": "2026-03-01"}, {"to": "2026-03-11"}, {"owner": MUELLER}])
def test_pages_of_any_length_give_the_same_rows(stack, customer, query):
    assert ledger(stack, customer, limit=1, **query) == ledger(stack, customer, **query) != {}


def test_a_months_ledger_reads_no_other_months_rows(stack, customer):
    stack.wire.calls.clear()
    assert len(ledger(stack, customer, **{"from": "2026-02-01", "to": "2026-03-01"})) == 1
    [query] = stack.wire.named("Query")
    assert query.request["ExpressionAttributeValues"][":pk"]["S"].endswith("#2026-02")


def test_a_period_is_right_at_once_under_another_time_field(stack, customer):
    customer.put(FILES, customer.records(FILES)[customer.trucks] | {"time_modified": "2026-07-01T00:00:00Z"})
    stack.sync(customer, full=True)
    stack.declare(f'[{FILES}]\nwindow = {{ parameter = "from", time_field = "time_modified" }}')
    for _ in range(2):
        assert states(stack, customer, **{"from": "2026-07-01"}) == {customer.trucks: "stored"}
        stack.sync(customer)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_of_an_earlier_format_is_in_the_ledger_and_gets_its_time_of_storing_quietly(stack, version):
    customer, stored = restore(stack, version)
    month = {"from": "2026-09-01", "to": "2026-10-01"}
    assert states(stack, customer, **month) == {stored["file_id"]: "stored"}
    _, cursor = stack.read(customer, FILES, "changes")
    stack.wait(DAY, every=DAY)
    assert ledger(stack, customer, **month)[stored["file_id"]]["stored_at"]
    assert stack.read(customer, FILES, "changes", cursor)[0] == []


def test_the_answer_says_what_keep_and_an_outage_may_hide(stack, customer, tmp_path):
    own = customer.integration_id
    stack.declare(f'[{FILES}]\nfile = {{ keep = "30d" }}')
    stack.rio.outage = True
    stack.sync(customer)
    ran = run("files", own, *MARCH)
    assert "Files are kept for 30d" in ran.err
    for each in (ran, run("download", own, tmp_path)):
        assert "newer files may be missing" in each.err


@pytest.mark.parametrize(
    "arguments",
    [["files", "--from", "2026-03-01", "--to", "2026-03-01"], ["files", "--csv", ""], ["download", ""]],
)
def test_an_empty_period_or_path_is_refused(customer, arguments):
    assert run(arguments[0], customer.integration_id, *arguments[1:]).code == 2


def test_a_list_that_rio_has_begun_to_deny_fails_the_command_at_once(stack, customer):
    customer.granted.remove(FILES)
    stack.sync(customer)
    ran = run("files", customer.integration_id, "--owner", MUELLER)
    assert ran.code == 1
    assert "RIO answers 403" in ran.err
