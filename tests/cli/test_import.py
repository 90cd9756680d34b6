import io
import json

import openpyxl
import pytest

from rio_partner_cli.failure import Failure
from rio_partner_cli.importing.reading import Choices, read_entries
from rio_partner_cli.user_files import decode
from tests.cli.running import run
from tests.client.scripted import ID, OTHER_ID, Reply, integration, page

A, B = ID, OTHER_ID
TABLE = f"Kunde;Integration ID\r\nMüller, Söhne;{A}\r\nŠkoda;{B}\r\n"


@pytest.fixture
def server(server):
    """Nobody has a reference yet."""
    server.api("GET", "/integrations", page())
    return server


@pytest.fixture
def read(tmp_path):
    def entries(content, sheet=None, column=None):
        path = tmp_path / "ids"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_entries(path, Choices(sheet, column))
        return {entry.row: entry.integration_id for entry in found.entries}

    return entries


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252", "cp852"])
def test_every_encoding_reads_alike(read, encoding):
    assert read(TABLE.encode(encoding)) == {2: A, 3: B}


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("Müller".encode("cp1252"), "Müller"),
        ("Müller".encode("cp850"), "M\x81ller"),
        (b"", ""),
        ("".encode("utf-8-sig"), ""),
        ("".encode("utf-16"), ""),
    ],
)
def test_no_code_page_is_guessed_and_an_empty_file_is_no_fault(caplog, content, text):
    assert decode(content) == text
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (f"{A}\n{B}", [1, 2]),
        (f"{A}\r{B}\r\x1a", [1, 2]),
        (f"# March\n\n{A}  # Acme\n# {'f' * 8}{A[8:]}\n- {B},\n", [3, 5]),
        (f"```csv\nid\n{A}\n{B}\n```\n", [3, 4]),
        (f"{A} Acme, Inc.\n{B} Beta\n", [1, 2]),
        (f"id\tname\n{A}\tAcme, Inc.\n\t\n{B}\tBeta\n", [2, 4]),
        (f"sep=|\nname|id\na,b;c|{A}\nd|{B}\n", [3, 4]),
        (f'Bookings;;\n;;\nNo;Name;Kennung\n1;"Two\nlines";{A}\n2;x;{B}\n', [4, 6]),
        (f"Bookings in March\n\nKennung\n{A}\n{B}\n", [4, 5]),
        (f"name,id\nAcme, {A}\n\ufeffname,id\nBeta,{B}\n", [2, 4]),
        (f"\u200b{A.upper()}\u00a0\n\u200e{B.replace('-', chr(0x2011))}\u00ad\n", [1, 2]),
        (f"id,name\n{A},Ac\0me\n{B},Beta\n\0\0", [2, 3]),
        (f"Customers, as of March\n{A}\n{B}\n", [2, 3]),
        (f"| Firma | ID |\n| Acme | {A} |\n| Beta | {B} |\n", [2, 3]),
        (f"Accounts\n\nIntegration ID (RIO);Type\n{A};Account\n{B};User\n", [4, 5]),
        (f'id\n="{A}"\n\'{{{B}}}\n', [2, 3]),
    ],
)
def test_lists_as_people_save_them_give_each_id_with_its_row(read, text, rows):
    assert read(text) == dict(zip(rows, [A, B], strict=True))


@pytest.mark.parametrize(
    ("text", "bad"),
    [
        (f"{A[:-1]}\n{B}\n", [1]),
        (f"id\nnot-an-id\n{B}\n", [2]),
        (f"name,key\nAcme,\nBeta,#N/A\nGamma,{B}\nDelta\n", [2, 3, 5]),
        (f"{B}\n{A}0\n{A} {B}\nnot {A}\n", [2, 3, 4]),
        (f'id,name\n{B},Beta\n{B},"Acme\n{A},Gamma\n', [3]),
    ],
)
def test_no_row_is_dropped_silently(read, text, bad):
    assert [row for row, found in read(text).items() if found is None] == bad


@pytest.mark.parametrize(
    "company", ["Liebe Transporte", "Hallo Taxi", "Hi-Tech Cargo", "Dear & Sons", "Best Regards", "Von: Bis"]
)
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("place", [0, 1])
def test_a_company_that_reads_like_a_greeting_leaves_a_table_a_table(server, company, separator, place):
    rows = [["Acme", "K-1", A]]
    rows.insert(place, [company, "K-2", ""])
    text = "\n".join(separator.join(row) for row in [["Firma", "Referenz", "Integration ID"], *rows])
    ran = run("import", "-", "--dry-run", "--json", piped=text.encode())
    outcomes = json.loads(ran.out)
    assert ran.code == 1
    assert outcomes[place]["result"] == "bad"
    assert outcomes[1 - place]["name"] == "Acme"
    assert outcomes[1 - place]["reference"] == "K-1"


@pytest.mark.parametrize(
    "heading",
    [
        "Account ID",
        "accountId",
        "Konto",
        "Fahrzeug-ID",
        "asset_id",
        "Customer ID",
        "Kundennummer",
        "Fleet UUID",
    ],
)
def test_ids_under_another_heading_are_booked_only_on_request(read, heading):
    for content in (
        f"Firma;{heading}\nAcme;{A}\n",
        f"{heading};Integration ID\n{A};\n",
        f"{heading}\n{A}\n",
        workbook(Ids=[[heading], [A]]),
    ):
        with pytest.raises(Failure, match="rio-partner add"):
            read(content)
        assert read(content, column=heading) == {2: A}


@pytest.mark.parametrize(
    "content",
    [
        f"Firma;Trailer\nAcme;{A}\n",
        f"Contract No.\n{A}\n",
        f"Vehicle list\n\nID;Name\n{A};Truck\n",
        workbook(Accounts=[["ID"], [A]]),
        f"Firma;Integration ID\nAcme;{A}\n\nFirma;Account ID\nAcme;{B}\n",
        workbook(Booking=[["Integration-ID", A], ["Account-ID", B]]),
    ],
)
def test_an_unknown_heading_and_a_label_further_down_are_doubted(read, content):
    with pytest.raises(Failure, match="may not be integration ids"):
        read(content)


@pytest.mark.parametrize("filtered", [True, False])
def test_hidden_rows_are_skipped_and_counted(server, tmp_path, filtered):
    book = workbook(Notes=[["Read me"]], Ids=[["Firma", "ID"], ["Gone", A], ["Acme", B], ["Broken", "x"]])
    if filtered:
        book["Ids"].auto_filter.ref = "A1:B4"
        book["Ids"].auto_filter.add_filter_column(0, ["Acme"])
    for number in (2, 4, 5):
        book["Ids"].row_dimensions[number].hidden = True
    book["Notes"].row_dimensions[3].hidden = True
    book.save(tmp_path / "a.xlsx")
    ran = run("import", tmp_path / "a.xlsx", "--dry-run", "--json")
    assert [outcome["integration_id"] for outcome in ran.json()] == [B]
    assert "Hidden rows skipped: 2." in ran.err


def test_several_id_columns_are_not_guessed_between(read):
    text = f"Account,Integration ID\n{A},{B}\n"
    with pytest.raises(Failure, match=r"A \('Account'\), B \('Integration ID'\).*--column"):
        read(text)
    assert [read(text, column=name) for name in ("integration id", "b", "2")] == [{2: B}] * 3
    with pytest.raises(Failure, match="'C' names no single column"):
        read(text, column="C")
    with pytest.raises(Failure, match="No column 'Firma' holds ids"):
        read(f"Firma,ID\nAcme,{A}", column="Firma")


def test_the_one_sheet_with_ids_is_found_and_its_rows_keep_their_numbers(read):
    book = workbook(Notes=[["Read me"]], Ids=[[], [None, "Bookings"], [], [None, "No", "Id"], [None, 1, A]])
    book.create_sheet("Lookup").append([B])
    book["Lookup"].sheet_state = "hidden"
    assert read(book) == {5: A}


def test_several_sheets_with_ids_are_not_guessed_between(read):
    book = workbook(Booked=[[A]], Cancelled=[[B]])
    with pytest.raises(Failure, match=r"'Booked', 'Cancelled'.*--sheet"):
        read(book)
    assert read(book, sheet="booked") == {1: A}


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls .* Save a list as \.xlsx"),
        (b"PK\x03\x04 cut off", "damaged"),
        (f"<?xml version='1.0'?><Cell>{A}</Cell>", "XML"),
        (b"", "No integration id"),
        (bytes(range(256)), "No integration id"),
        (TABLE.encode("utf-16-le"), "--encoding utf-16-le"),
        (f"id\n{A.replace('-', '')}", "Row 2: .* is not a UUID"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(read, content, advice):
    with pytest.raises(Failure, match=advice):
        read(content)


def results(ran):
    return [outcome["result"] for outcome in json.loads(ran.out)]


def test_good_rows_are_booked_once_and_bad_ones_fail_the_run(server):
    server.api("PUT", f"/integrations/{A}", Reply(integration("pending")))
    ran = run("import", "-", "--json", piped=f"{A}\noops\n{A.upper()}\n".encode())
    assert (ran.code, results(ran)) == (1, ["booked", "bad", "repeated"])
    assert len(server.api_requests("PUT")) == 1


@pytest.mark.parametrize(
    ("status", "options", "result"),
    [
        ("active", ["--rebook"], "unchanged"),
        ("terminated", [], "skipped"),
        ("erased", [], "skipped"),
        ("erased", ["--rebook", "--dry-run"], "would_book"),
        ("erased", ["--rebook"], "booked"),
    ],
)
def test_a_known_customer_is_booked_again_only_on_request(server, status, options, result):
    server.api("GET", f"/integrations/{A}", Reply(integration(status)))
    server.api("PUT", f"/integrations/{A}", Reply(integration("pending")))
    ran = run("import", "-", "--json", *options, piped=A.encode())
    assert (ran.code, results(ran)) == (0, [result])
    assert len(server.api_requests("PUT")) == (result == "booked")


def described(content, *options):
    outcomes = run("import", "-", "--dry-run", "--json", *options, piped=content).json()
    return [(outcome["integration_id"], outcome["name"], outcome["reference"]) for outcome in outcomes]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (f"Name,Reference,Integration ID\nMüller \u2013 Süd,007,{A}", [], ("Müller \u2013 Süd", "007")),
        (f'Name;Firma;Kunden-Nr.;ID\nA contact;Weiß KG;="007";{A}', [], ("Weiß KG", "007")),
        (f"reference,integration_id\n{B},{A}", [], (None, B)),
        (f"ID,Company name (legal),Customer #\n{A},Ours,7", [], ("Ours", "7")),
        (f"ID,Name,Reference\n{A},Ours, Inc.,7", [], (None, None)),
        (f"Contact,Note,ID\nA contact,x,{A}", [], (None, None)),
        (f"Name,Reference,ID\nOurs,7,{A}", ["--name-column=", "--reference-column=name"], (None, "Ours")),
        (f"{A},7,Ours", ["--name-column=C", "--reference-column=2"], ("Ours", "7")),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_names_and_references_come_from_their_columns(server, encoding, text, options, expected):
    assert described(text.encode(encoding), *options) == [(A, *expected)]


def test_another_code_page_can_be_named_and_a_guess_is_pointed_out(server):
    content = f"Name,ID\nŁódź Trans,{A}".encode("cp1250")
    assert described(content, "--encoding=cp1250") == [(A, "Łódź Trans", None)]
    assert described(f"Name,ID\nŠkoda,{A}".encode("utf-16-le"), "--encoding=utf-16-le") == [
        (A, "Škoda", None)
    ]
    assert "--encoding" in run("import", "-", "--dry-run", piped=content).err
    assert run("import", "-", "--encoding=nonsense", piped=content).code == 2


def test_a_name_keeps_the_joiner_in_an_emoji(server):
    name = "Sovu \U0001f469\u200d\U0001f3a8"
    assert described(f"Name,ID\n{name},{A}".encode()) == [(A, name, None)]


def test_a_reference_in_a_workbook_is_what_its_cell_shows(server):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["Reference", "ID"], [7, A], [1200.0, B]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(saved)
    assert described(saved.getvalue()) == [(A, None, "007"), (B, None, "1200")]


def test_a_known_customer_gets_what_is_new_and_an_empty_cell_clears_nothing(server):
    for method in ("GET", "PATCH"):
        server.api(method, f"/integrations/{A}", Reply(integration(name="Ours", reference="7")))
    rows = {"Ours,7": "unchanged", ",": "unchanged", ",8": "updated", "x" * 201 + ",": "bad"}
    for cells, result in rows.items():
        assert results(
            run("import", "-", "--relink", "--json", piped=f"Name,Ref,ID\n{cells},{A}".encode())
        ) == [result]
    [request] = server.api_requests("PATCH")
    assert json.loads(request.body) == {"reference": "8", "expected_reference": "7"}
