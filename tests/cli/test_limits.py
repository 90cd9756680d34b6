"""Whatever the command reads has a limit, and beyond it nothing is read on or sent."""

import zipfile

import openpyxl
import pytest
from openpyxl.xml.constants import SHEET_MAIN_NS

from rio_partner_cli.importing.reading import LIMITS
from tests.cli.running import run
from tests.client.scripted import ID, page


def refusal(server, *arguments, **given):
    ran = run(*arguments, **given)
    assert (ran.code, server.api_requests()) == (2, [])
    return ran.err


@pytest.mark.parametrize(
    ("command", "limit"),
    [
        (["import"], "25 MB"),
        (["registration"], "64 KB"),
        (["changes", ID, "assets", "--cursor-file"], "64 KB"),
    ],
)
def test_a_huge_file_is_refused(server, tmp_path, command, limit):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(300 * 2**20)
    assert f"limit of {limit}" in refusal(server, *command, tmp_path / "huge")


def test_too_much_on_standard_input_is_refused(server, monkeypatch):
    monkeypatch.setattr("rio_partner_cli.secrets.credentials.are_set", lambda _: False)
    assert "limit of 25 MB" in refusal(server, "import", "-", piped=bytes(25 * 2**20 + 1))
    assert "limit of 64 KB" in refusal(server, "configure", piped=b"x" * 70_000)
    assert "not valid JSON" in refusal(server, "configure", piped=b'{"a":' + b"[" * 50_000)


def test_a_registration_that_is_nested_too_deeply_is_refused(server, tmp_path):
    (tmp_path / "deep.toml").write_text("scopes = " + "[" * 5000)
    assert "nested too deeply" in refusal(server, "registration", tmp_path / "deep.toml")


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        ("x\n" * 100_001, "100,000 rows"),
        (("," * 999 + "\n") * 10_001 + "x", "10,000,000 cells"),
        ("," * 20_000 + ID, "16,384 columns"),
        (ID + "\n" * 1_100_000 + "x", "1,048,576 lines"),
        (f"<html>Integration-ID: {ID} {'word ' * 200_000}", "1,000,000 characters"),
        (f"Hello,\nIntegration-ID: {ID} {'word ' * 200_000}", "1,000,000 characters"),
        (f"<html>Integration-ID: {ID} {'<b>x' * 20_000}", "20,000 HTML tags"),
    ],
    ids=["rows", "cells", "columns", "lines", "html", "mail", "tags"],
)
def test_a_text_over_a_limit_is_refused(server, content, limit):
    assert f"limit of {limit}" in refusal(server, "import", "-", piped=content.encode())


def test_empty_rows_do_not_count(server):
    server.api("GET", "/integrations", page())
    ran = run("import", "-", "--dry-run", "--json", piped=(f"Id;Name\n{ID};A\n" + ";\n" * 100_001).encode())
    assert [row["result"] for row in ran.json()] == ["would_book"]


@pytest.mark.parametrize(
    ("piece", "times", "limit"), [(b"\0", 100 * 2**20, "100 MB"), (b"<c/>", 20_000, "16,384 columns")]
)
def test_a_small_workbook_that_unpacks_to_much_is_refused(server, tmp_path, piece, times, limit):
    openpyxl.Workbook().save(path := tmp_path / "list.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        start = f'<row xmlns="{SHEET_MAIN_NS}">'.encode()
        archive.writestr("xl/worksheets/sheet2.xml", start + piece * times + b"</row>")
    assert f"limit of {limit}" in refusal(server, "import", path)


@pytest.mark.parametrize(("name", "limit"), [("rows", 3), ("cells", 3), ("characters", 50)])
def test_a_workbook_is_counted_over_all_its_sheets(server, tmp_path, monkeypatch, name, limit):
    monkeypatch.setitem(LIMITS, name, limit)
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet()):
        sheet.append(["Id"])
        sheet.append([ID])
    book.save(tmp_path / "list.xlsx")
    assert f"limit of {limit} {name}" in refusal(server, "import", tmp_path / "list.xlsx")
