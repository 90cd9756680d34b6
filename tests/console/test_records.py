"""A stream as a table, one record, and downloads."""

import csv
import io
import json
import tempfile
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rio_partner_cli.console.documents import laid_out
from tests.client.scripted import ID, Reply, integration, page, stream

LARGE = f"/customers/{ID}/streams/assets"


def test_each_stream_has_telling_columns(console, haulier):
    headings = {
        "assets": ["Name", "Plate", "VIN", "Type", "Brand", "Status"],
        "drivers": ["Name", "Card", "E-mail", "Phone", "Status"],
        "tags": ["Name"],
        "tachograph_files": ["File", "Owner", "Time", "State", "Download"],
    }
    for name, expected in headings.items():
        answer = console.page_of(haulier, f"/streams/{name}")
        assert (answer.texts("thead th"), len(answer.rows())) == (expected, len(haulier.records(name)))


@pytest.mark.deployed(Streams="assets")
def test_fields_other_than_the_expected_ones_still_give_a_table(stack, console):
    customer = stack.rio.add_customer(assets=0)
    for number in (1, 2):
        customer.put(
            "assets", {"id": f"a{number}", "account": ID, "same": 1, "plate": {"text": f"P {number}"}}
        )
    answer = console.page_of(stack.book(customer), "/streams/assets")
    assert (answer.texts("thead th"), answer.rows()) == (
        ["Id", "Plate / text"],
        [["a1", "P 1"], ["a2", "P 2"]],
    )


@pytest.mark.deployed(Streams="assets,drivers,tags")
def test_a_plate_a_vin_or_a_name_is_found_however_it_is_typed(stack, console):
    customer = stack.rio.add_customer(assets=0, drivers=0, tags=0)
    customer.put(
        "assets",
        {"id": "1", "name": "Wanted", "license_plate": "B-AC 12", "identification": "WMA06XZZ7KM812345"},
    )
    customer.put(
        "assets",
        {"id": "bac12000-6f0e-4c55-9d53-2f1f6f3c8a10", "name": "Truck 12", "license_plate": "B-AC 7"},
    )
    card = {"identifications": [{"identification": "DF0001"}, {"identification": "DF0002"}]}
    customer.put(
        "drivers", {"id": "1", "first_name": "Łukasz", "last_name": "Weiß-Müller", "_embedded": card}
    )
    customer.put("drivers", {"id": "2", "first_name": "Łukasz", "last_name": "Beispiel"})
    customer.put("tags", {"id": "1", "name": "Juergen O\u2019Brien, Spedition"})
    customer.put("tags", {"id": "2", "name": "Jürgen Beispiel"})
    stack.book(customer)
    decomposed = unicodedata.normalize("NFD", "Müller")
    for name, texts in {
        "assets": ["B-AC 12", "bac12", "b ac 12", "B\u2013AC\u00a012", "812345", "wma06xzz7km812345"],
        "drivers": ["Lukasz Muller", "weiss-mueller, łukasz", decomposed, "df0002"],
        "tags": ["jurgen obrien", "O'Brien Jürgen", "sped jürg"],
    }.items():
        for text in texts:
            answer = console.page_of(customer, f"/streams/{name}").click("Search", q=text)
            assert [link["href"].rpartition("=")[2] for link in answer.html.select("tbody th a")] == ["1"], (
                text
            )
            assert "1 record found. Searched all 2 records." in answer.text
            assert answer.texts("mark")
    assert console.page_of(customer, "/streams/assets?q=license_plate").texts("h2") == ["Nothing found"]


@pytest.fixture
def large(server):
    """100,000 vehicles. Returns the sizes of the pages that were served."""
    served = []

    def records(request):
        start = int(request.query.get("cursor", 0))
        end = min(100_000, start + int(request.query["limit"]))
        served.append(end - start)
        items = (f'{{"id":"{n}","data":{{"license_plate":"M-XX {n:06}"}}}}' for n in range(start, end))
        return page(*items, cursor=str(end), more=end < 100_000)

    server.api("GET", f"/integrations/{ID}", Reply(integration(streams={"assets": stream(records=100_000)})))
    server.api("GET", f"/integrations/{ID}/streams/assets/records", records)
    server.api("GET", "/deliveries", page())
    return served


def test_a_large_stream_is_read_one_page_at_a_time_in_both_directions(scripted, large):
    third = scripted.get(LARGE).click("Next").click("Next")
    assert (large, third.rows()[0]) == ([50, 50, 50], ["M-XX 000100"])
    assert "101\u2013150 of 100,000" in third.text
    second = third.click("Previous")
    assert second.rows()[0] == ["M-XX 000050"]
    for first in (second.click("Previous"), third.click("First page")):
        assert (first.rows()[0], first.control("Previous")) == (["M-XX 000000"], None)


def test_a_search_says_how_far_it_looked_and_goes_on_to_the_end(scripted, large, monkeypatch):
    monkeypatch.setattr("rio_partner_cli.console.search.SEARCH_SECONDS", 3600)
    answer = scripted.get(LARGE).click("Search", q="mxx099999")
    assert "Searched records 1\u201320,000 of 100,000. The rest has not been searched." in answer.text
    assert (answer.texts("h2"), sum(large)) == (["Nothing found so far"], 50 + 20_000)
    while answer.control("Search further"):
        answer = answer.click("Search further")
    assert "Searched records 80,001\u2013100,000. That is the end of the stream." in answer.text
    assert (answer.rows(), sum(large)) == ([["M-XX 099999"]], 50 + 100_000)


@pytest.mark.parametrize(("seconds", "text", "found"), [(0, "nothing", 0), (3600, "M-XX 0000", 100)])
def test_a_search_also_stops_for_time_or_with_enough(scripted, large, monkeypatch, seconds, text, found):
    monkeypatch.setattr("rio_partner_cli.console.search.SEARCH_SECONDS", seconds)
    answer = scripted.get(LARGE, query_string={"q": text})
    assert (len(answer.rows()), large) == (found, [1000])
    assert "Searched records 1\u20131,000 of 100,000" in answer.text


def test_a_search_that_the_api_breaks_off_keeps_what_it_found(server, scripted, large):
    first = page({"id": "1", "data": {"name": "Wanted"}}, cursor="1", more=True)
    server.api("GET", f"/integrations/{ID}/streams/assets/records", first, Reply(status=502))
    answer = scripted.get(LARGE, query_string={"q": "wanted"})
    assert answer.rows() == [["Wanted"]]
    assert "The rest has not been searched." in answer.text
    assert answer.click("Search further").status == 503


@pytest.mark.deployed(Streams="tags")
@pytest.mark.parametrize("key", ["plain", "a/b?c#d&e+%41", 'q"\\', "ü\ud800", " "])
def test_a_record_opens_in_full_whatever_its_id(stack, console, key):
    customer = stack.rio.add_customer(tags=0)
    text = f'{{"id":{json.dumps(key)},"name":"Depot S\\u00fcd","n":1.10,"big":12345678901234567890123}}'
    customer.put("tags", text)

    record = console.page_of(stack.book(customer), "/streams/tags").click("Depot Süd")

    assert record.texts("h1") == ["Depot Süd"]
    assert '"name": "Depot Süd", "n": 1.10, "big": 12345678901234567890123' in record.texts("pre")[0]
    assert record.click("Download as JSON").content.decode() == text


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text('a"\\{}[],: \né'),
    lambda parts: st.lists(parts, max_size=3) | st.dictionaries(st.text('k"{:'), parts, max_size=3),
    max_leaves=8,
)


@given(JSON)
def test_json_is_laid_out_as_the_standard_library_does_it(value):
    assert laid_out(json.dumps(value)) == json.dumps(value, indent=2, ensure_ascii=False)


@pytest.mark.deployed(Streams="tags")
def test_a_huge_or_deep_record_is_cut_short_and_says_so(stack, console):
    customer = stack.rio.add_customer(tags=0)
    customer.put(
        "tags", f'{{"id":"1","name":"Huge","deep":{"[" * 200}1{"]" * 200},"many":{list(range(60_000))}}}'
    )
    record = console.page_of(stack.book(customer), "/streams/tags").click("Huge")
    assert "These are the first 300 fields." in record.text
    assert "These are the first 200,000 characters." in record.text


@pytest.mark.deployed(Streams="assets")
def test_what_was_set_aside_is_shown(stack, console):
    customer = stack.rio.add_customer()
    customer.put("assets", {"license_plate": "M-XX 99"})
    table = console.page_of(stack.book(customer), "/streams/assets")
    assert table.click("See the skipped records").texts("pre") == ['{ "license_plate": "M-XX 99" }']


def test_a_file_comes_under_a_safe_name_and_leaves_nothing_behind(stack, console, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    customer = stack.rio.add_customer(files=0, drivers=0, assets=1)
    customer.add_file(name='../"x"\r\nSet-Cookie: a=b.DDD', content=b"\x76\x01\x00\xff")
    (vehicle,) = customer.records("assets").values()

    files = (
        console.page_of(stack.book(customer), "/streams/assets")
        .click(vehicle["name"])
        .click("Its tachograph files")
    )
    download = console.get(files.html.select_one("td a.button")["href"])

    assert (download.content, download.headers["Content-Type"]) == (
        b"\x76\x01\x00\xff",
        "application/octet-stream",
    )
    assert download.headers["Content-Disposition"] == 'attachment; filename="_x_Set-Cookie_ a=b.DDD"'
    assert list(tmp_path.iterdir()) == []
    stack.fetch = lambda url: b"damaged!"
    failed = console.get(download.url)
    assert (failed.status, failed.texts("h1"), list(tmp_path.iterdir())) == (502, ["The download failed"], [])


def test_the_csv_has_every_record_and_no_formula(stack, console, haulier):
    haulier.put("assets", {"id": "formula", "name": "=1+1"})
    stack.sync(haulier)
    download = console.page_of(haulier, "/streams/assets").click("Download as CSV")
    rows = {
        row["record_id"]: row for row in csv.DictReader(io.StringIO(download.content.decode("utf-8-sig")))
    }
    assert {key: json.loads(row["data"]) for key, row in rows.items()} == haulier.records("assets")
    assert rows["formula"]["name"] == "'=1+1"


def test_a_wrong_address_gets_a_page_that_says_so(console, haulier):
    for rest, status in {
        "/streams/nothing": 404,
        "/streams/nothing/records.csv": 404,
        "/streams/assets/record?id=nothing": 404,
        "/streams/assets/record?id=%22": 404,
        "/streams/assets/record": 400,
        "/streams/assets/file?id=1": 404,
        "/streams/assets?at=50.damaged": 400,
        "/streams/assets?at=-1&back=x": 200,
        "/activity?page=999999999": 200,
    }.items():
        assert console.page_of(haulier, rest).status == status, rest
    assert console.get("/customers/12345").status == 400
