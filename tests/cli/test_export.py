import csv
import io
import json
import re
import sys
import tracemalloc

import duckdb
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rio_partner_cli.operations.export import writers
from rio_partner_cli.operations.export.columns import MAX_COLUMNS
from rio_partner_cli.operations.export.writers import WRITERS, Row
from rio_partner_cli.output.terminal import json_line
from tests.cli.running import run
from tests.client.scripted import ID, OTHER_ID, Reply, integration, page, stream
from tests.support.template import ROOT


def write(path, *records):
    rows = (Row(ID, str(number), json_line(text)) for number, text in enumerate(records))
    WRITERS[path.suffix[1:]](rows, path)
    return path


def query(path, columns):
    return duckdb.sql(f"SELECT {columns} FROM '{path}'").fetchall()


def read_csv(path):
    return list(csv.DictReader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize("suffix", WRITERS)
def test_duckdb_reads_every_format(tmp_path, suffix):
    path = write(tmp_path / f"a.{suffix}", '{"name": "Müller, \\"A\\"\\nB"}', '{\n"other": [1]\n}')
    rows = query(path, "integration_id::text, record_id::text, data::json->>'name'")
    assert rows == [(ID, "0", 'Müller, "A"\nB'), (ID, "1", None)]


AWKWARD = [
    r'{"brand": "x\ud83d", "vin": "a", "speed": NaN}',
    r'{"brand": "\ud83d\ude00 \\ud83d \uDE00", "VIN": "b", "\ud83d": -Infinity}',
]
BRANDS = ["x\\ud83d", "😀 \\ud83d \\uDE00"]


def test_the_documented_queries_work_on_awkward_records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "exported").mkdir()
    for suffix in WRITERS:
        write(tmp_path / f"exported/assets.{suffix}", *AWKWARD)
    queries = re.findall(r"^SELECT .*?;", (ROOT / "docs/command.md").read_text(), re.MULTILINE | re.DOTALL)
    assert [sorted(duckdb.sql(text).fetchall()) for text in queries] == [[(brand, 1) for brand in BRANDS]] * 2


def test_json_lines_are_valid_json(tmp_path):
    lines = write(tmp_path / "a.jsonl", *AWKWARD).read_text().splitlines()
    assert json.loads(lines[0], parse_constant=pytest.fail)["data"]["speed"] is None
    assert json.loads(lines[1], parse_constant=pytest.fail)["data"]["VIN"] == "b"


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_half_a_surrogate_pair_may_be_in_a_key(tmp_path, suffix):
    WRITERS[suffix]([Row(ID, "k\ud83d", AWKWARD[0])], tmp_path / f"a.{suffix}")
    assert query(tmp_path / f"a.{suffix}", "record_id, data::json->>'brand'") == [("k\\ud83d", BRANDS[0])]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_stream_without_records_still_has_its_columns(tmp_path, suffix):
    assert query(write(tmp_path / f"a.{suffix}"), "integration_id, record_id, data") == []


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("1", "9223372036854775807", [1, 9223372036854775807]),
        ("1", "48.137154", [1.0, 48.137154]),
        ("true", "null", [True, None]),
        ("1", "9223372036854775809", ["1", "9223372036854775809"]),
        ("0.5", "9007199254740993", ["0.5", "9007199254740993"]),
        ("1", "0.12345678901234567890123", ["1", "0.12345678901234567890123"]),
        ("1", "1E400", ["1", "1E400"]),
        ("1", "1e-99999999999999999999", ["1", "1e-99999999999999999999"]),
        ("true", '"007"', ["true", "007"]),
        ("1", '[1.10, {"a": null}]', ["1", '[1.10,{"a":null}]']),
        ('"a"', '"\\ud83d"', ["a", "\\ud83d"]),
    ],
)
def test_a_parquet_column_gets_the_type_that_loses_nothing(tmp_path, monkeypatch, first, last, expected):
    monkeypatch.setattr(writers, "_ROW_GROUP_ROWS", 1)
    path = write(tmp_path / "a.parquet", f'{{"v": {first}}}', f'{{"v": {last}}}')
    assert repr([value for (value,) in query(path, "v")]) == repr(expected)


def test_fields_whose_names_collide_keep_a_column_each(tmp_path):
    path = write(tmp_path / "a.parquet", '{"data": 1, "vin": 2, "VIN": 3, "a": {"b": 4}, "a__b": 5, "": 6}')
    assert query(path, "data_2, vin, VIN_2, a__b, a__b_2, _") == [(1, 2, 3, 4, 5, 6)]


def test_endless_fields_do_not_make_endless_columns(tmp_path):
    record = {f"k{number}": number for number in range(MAX_COLUMNS + 50)}
    [row] = read_csv(write(tmp_path / "a.csv", json.dumps(record)))
    assert (len(row), json.loads(row["data"])) == (MAX_COLUMNS + 5, record)


def test_a_formula_becomes_text_while_a_negative_number_stays_a_number(tmp_path):
    [row] = read_csv(write(tmp_path / "a.csv", '{"=name": "=1+1", "phone": "+49 89", "longitude": -8.50}'))
    assert (row["'=name"], row["phone"], row["longitude"]) == ("'=1+1", "'+49 89", "-8.50")


tricky = st.text('=+-@;,"\t\r\n a\uff1d', max_size=6)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.dictionaries(tricky, tricky | st.lists(tricky, max_size=2), max_size=2))
def test_no_cell_starts_a_formula_whichever_separator_the_spreadsheet_assumes(tmp_path_factory, record):
    path = write(tmp_path_factory.getbasetemp() / "formulas.csv", json.dumps(record, ensure_ascii=False))
    text = path.read_bytes().decode("utf-8-sig")
    for separator in ",;\t":
        cells = [
            cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) for cell in row
        ]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@\uff1d"))]
    assert json.loads(read_csv(path)[0]["data"]) == record


@pytest.mark.parametrize("suffix", WRITERS)
def test_memory_does_not_grow_with_the_number_of_records(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(writers, "_ROW_GROUP_ROWS", 100)

    def peak(count):
        tracemalloc.start()
        WRITERS[suffix]((Row(ID, "1", f'{{"a": "{n:01000}"}}') for n in range(count)), tmp_path / "out")
        _, highest = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return highest

    peak(1)
    assert peak(3000) < peak(300) + 500_000


@pytest.fixture
def two_customers(server):
    erased = integration("erased", integration_id="e" + ID[1:])
    failing = integration(integration_id=OTHER_ID, streams={"assets": stream("failing")})
    server.api("GET", "/integrations", page(integration(), erased, failing))
    for customer in (ID, OTHER_ID):
        server.api("GET", f"/integrations/{customer}/streams/assets/records", page({"id": "1", "data": {}}))


@pytest.mark.usefixtures("two_customers")
def test_a_folder_gets_a_file_per_stream_and_doubtful_data_is_pointed_out(tmp_path):
    ran = run("export", tmp_path / "out", "--json")
    assert [(file["stream"], file["incomplete"]) for file in ran.json()] == [
        ("assets", [OTHER_ID]),
        ("tachograph_files", []),
    ]
    assert [row["integration_id"] for row in read_csv(tmp_path / "out/assets.csv")] == [ID, OTHER_ID]
    assert "1 customer may be partial" in ran.err


@pytest.mark.usefixtures("two_customers")
@pytest.mark.parametrize("suffix", WRITERS)
def test_a_failed_export_leaves_the_previous_file(server, tmp_path, suffix):
    server.api("GET", f"/integrations/{OTHER_ID}/streams/assets/records", Reply(status=503))
    target = tmp_path / f"assets.{suffix}"
    target.write_text("yesterday")
    assert run("export", target, "--stream", "assets").code == 6
    assert [path.read_text() for path in tmp_path.iterdir()] == ["yesterday"]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["a.csv"], "--stream"),
        (["a.xlsx"], ".parquet"),
        (["a.csv", "--format", "jsonl"], "contradicts"),
        (["out", "--stream", "../x"], "assets, tachograph_files"),
    ],
)
def test_an_impossible_export_is_explained(server, tmp_path, monkeypatch, arguments, advice):
    monkeypatch.chdir(tmp_path)
    assert advice in run("export", *arguments).err
    assert list(tmp_path.iterdir()) == []


def test_parquet_without_its_extra_says_what_to_install(server, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in run("export", tmp_path, "--format", "parquet").err


@pytest.mark.parametrize("suffix", WRITERS)
def test_name_and_reference_come_last_and_displace_no_field(server, tmp_path, suffix):
    server.api("GET", "/integrations", page(integration(name='=1+1,"Ü"', reference="K-7")))
    record = {"id": "1", "data": {"name": "Truck", "reference": "R", "integration_name": "Theirs"}}
    server.api("GET", f"/integrations/{ID}/streams/assets/records", page(record))
    assert run("export", tmp_path / f"a.{suffix}", "--stream", "assets").code == 0

    table = duckdb.sql(f"SELECT * FROM '{tmp_path}/a.{suffix}'")
    [row] = table.fetchall()
    assert row[-2:] == ("'" * (suffix == "csv") + '=1+1,"Ü"', "K-7")
    fields = [] if suffix == "jsonl" else list(record["data"])
    last = ["integration_name_2" if fields else "integration_name", "integration_reference"]
    assert table.columns == ["integration_id", "record_id", *fields, "data", *last]
