"""A series through the routes, the client and the command."""

import csv
import json
from datetime import UTC, date, datetime
from xml.etree import ElementTree

import duckdb
import pytest

from rio_partner.api import series as series_routes
from rio_partner.client import BadRequest, Client, DownloadFailed
from rio_partner.clock import MINUTE, format_time, parse_time
from rio_partner.rio.bearer import Token
from rio_partner.series import batches
from tests.cli.running import run
from tests.stack.test_following import Copy
from tests.support.copies import DltCopy
from tests.support.history import EVENTS, STREAMS, fleet, happen, keys_of, read
from tests.support.stack import NAME, START

pytestmark = pytest.mark.deployed(Streams=STREAMS)

YESTERDAY, TODAY = "2026-09-20", "2026-09-21"
GPX = {"": "http://www.topografix.com/GPX/1/1"}


@pytest.fixture
def booked(stack, monkeypatch):
    """The first vehicle's day has three batches, whose times overlap."""
    monkeypatch.setattr(batches, "FULL_BYTES", 1)
    stack.declare(f'[{EVENTS}]\nseries = {{ available = "2d" }}')
    customer, vehicles = fleet(stack, 2, positions_a_day=6)
    stack.book(customer)
    for minutes in ((30, 10), (20, 5)):
        happen(customer, vehicles[0], *(START - each * MINUTE for each in minutes))
        stack.sync(customer)
    return customer, vehicles


def get(stack, customer, kind, stream=EVENTS, **query):
    return stack.api("GET", f"/integrations/{customer.integration_id}/streams/{stream}/{kind}", **query)


def test_one_parents_entries_come_in_order_of_time_and_changes_in_order_of_arrival(
    stack, booked, monkeypatch
):
    customer, vehicles = booked
    everything = read(stack, customer)
    monkeypatch.setattr(series_routes, "_MAX_BATCHES_READ", 2)

    for limit in (1, 5):
        assert (
            read(stack, customer, limit=limit) == read(stack, customer, "records", limit=limit) == everything
        )
        own = read(stack, customer, parent=vehicles[0], limit=limit)
        assert own == sorted(
            (item for item in everything if item["parent"] == vehicles[0]), key=lambda i: i["time"]
        )
        changes = read(stack, customer, "changes", limit=limit)
        assert keys_of(changes[-4:]) == [f"e{START - each * MINUTE:.3f}" for each in (30, 10, 20, 5)]
        assert sorted(changes, key=lambda i: i["id"]) == [
            {"deleted": False} | i for i in sorted(everything, key=lambda i: i["id"])
        ]
        assert len(read(stack, customer, "coverage", limit=limit)) == 6
    assert get(stack, customer, f"records/{everything[3]['id']}").json == everything[3]


@pytest.mark.parametrize("with_parent", [True, False])
def test_from_is_included_and_to_is_not(stack, booked, client, with_parent):
    customer, vehicles = booked
    parent = {"parent": vehicles[0]} if with_parent else {}
    start, end = format_time(START - 20 * MINUTE), format_time(START - 5 * MINUTE)
    wanted = [item for item in read(stack, customer, **parent) if start <= item["time"] < end]

    assert len(wanted) >= 2
    assert read(stack, customer, **parent, **{"from": "2026-09-21T15:53:20 02:00", "to": end}) == wanted
    found = client.series(
        customer.integration_id, EVENTS, **parent, start=start, end=datetime.fromisoformat(end)
    )
    assert [each.id for each in found] == [item["id"] for item in wanted]
    assert (
        read(stack, customer, **parent, **{"from": "2030-01-01"})
        == read(stack, customer, **parent, to="1999-01-01")
        == []
    )


def test_bad_requests_name_the_cause(stack, booked, client):
    customer, _ = booked
    cursor = get(stack, customer, "series", limit=1).json["next_cursor"]
    answers = {
        "`to` is not a time": get(stack, customer, "series", to="tomorrow"),
        "Swap them": get(stack, customer, "series", **{"from": TODAY, "to": YESTERDAY}),
        "not a time series": get(stack, customer, "coverage", "assets"),
        "not issued for this list": get(stack, customer, "changes", cursor=cursor),
        "has this id": get(stack, customer, "records/%F0%9F%9A%9A"),
    }
    assert all(400 <= answer.status <= 404 and cause in answer.text for cause, answer in answers.items())
    with pytest.raises(BadRequest, match="not a time"):
        client.series(customer.integration_id, EVENTS, start="soon")


def test_one_vehicles_day_takes_one_read_of_the_table_and_one_of_the_bucket(stack, booked):
    customer, vehicles = booked
    stack.wire.calls.clear()
    assert len(read(stack, customer, parent=vehicles[1], **{"from": YESTERDAY, "to": TODAY})) == 6
    assert [call.operation for call in stack.wire.calls] == ["GetItem", "BatchGetItem", "GetObject"]


def test_the_client_reads_from_the_bucket_but_for_a_day_that_has_begun_to_expire(stack, booked, client):
    customer, _ = booked
    for declared, from_the_api in (("", 0), (f'[{EVENTS}]\nseries = {{ keep = "1d" }}', 2)):
        stack.declare(declared)
        stack.asked.clear()
        found = list(client.series(customer.integration_id, EVENTS))

        assert sum(path.endswith("/series") for path in stack.asked) == from_the_api
        shown = [
            {"time": format_time(e.time.timestamp()), "id": e.id, "parent": e.parent, "data": e.data}
            for e in found
        ]
        assert shown == read(stack, customer)


def test_the_client_renews_a_link_that_fails_and_never_passes_over_a_damaged_batch(stack, booked, client):
    customer, vehicles = booked
    fetch, replies = stack.fetch, [b"expired"]
    stack.fetch = lambda url: replies.pop() if replies else fetch(url)
    day = {"parent": vehicles[1], "start": date(2026, 9, 20), "end": datetime(2026, 9, 21, tzinfo=UTC)}
    assert len(list(client.series(customer.integration_id, EVENTS, **day))) == 6

    stack.fetch = lambda url: fetch(url)[:-9]
    with pytest.raises(DownloadFailed):
        list(client.series(customer.integration_id, EVENTS, **day))


def test_follow_gets_every_entry_also_one_that_no_page_can_hold(stack, booked, client):
    customer, vehicles = booked
    copy = Copy(client)
    copy.catch_up()
    (key,) = happen(customer, vehicles[1], START - 9, note="ü" * 900_000)
    stack.sync(customer)
    copy.catch_up()

    assert read(stack, customer, "changes")[-1]["too_large"] is True
    entries = {each.id: each.data for each in client.series(customer.integration_id, EVENTS)}
    assert copy.of(customer, EVENTS) == entries
    assert [len(each["note"]) for each in entries.values() if each["id"] == key] == [900_000]


def command(*arguments):
    return run(*arguments, "--stack", NAME)


def test_records_and_coverage_show_a_series(stack, booked, client):
    customer, vehicles = booked
    own, day = customer.integration_id, ("--parent", vehicles[1], "--from", YESTERDAY, "--to", TODAY)

    expected = read(stack, customer, parent=vehicles[1], **{"from": YESTERDAY, "to": TODAY})
    assert command("records", own, EVENTS, *day, "--json").json() == expected
    assert command("records", own, EVENTS).out.split()[:2] == ["Time", "Parent"]
    assert "not a time series" in command("records", own, "assets", "--from", TODAY).err
    assert command("coverage", own, EVENTS, "--json").json() == read(stack, customer, "coverage")
    row = command("coverage", own, EVENTS, "--parent", vehicles[1]).out.splitlines()[-1]
    assert row.split() == [vehicles[1], "2026-09-19", TODAY, "open", "12", "-"]
    assert "no days for that parent" in command("coverage", own, EVENTS, "--parent", "unknown").err


def test_a_parent_is_named_by_its_plate_too_and_an_empty_export_says_why(stack, client, tmp_path):
    stack.declare(f'[{EVENTS}]\nseries = {{ available = "2d" }}')
    customer = fleet(stack, 0, positions_a_day=3)[0]
    for key, name, plate in (("7", "Truck", "KÖN-XX 20"), ("8", "Truck", "7")):
        customer.put("assets", {"id": key, "name": name, "license_plate": plate})
    own, day = stack.book(customer).integration_id, ("--from", YESTERDAY, "--to", TODAY)

    for typed in ("7", "kön xx20"):
        found = command("records", own, EVENTS, "--parent", typed, *day, "--json").json()
        assert [each["parent"] for each in found] == ["7"] * 3
        assert {
            each["parent"] for each in command("coverage", own, EVENTS, "--parent", typed, "--json").json()
        } == {"7"}
        ran = command("export", tmp_path / "day.gpx", "--id", own, "--parent", typed, *day)
        assert ((tmp_path / "day.gpx").read_text().count("<trkpt"), ran.err) == (3, "")
    several = command("coverage", own, EVENTS, "--parent", "truck")
    assert several.code == 2
    assert "2 records fit" in several.err
    assert "KÖN-XX 20" in several.err
    empty = command("export", tmp_path / "day.gpx", "--id", own, "--parent", "KÖN", *day)
    assert all(
        words in empty.err for words in ("the export is empty", "plate or VIN", "--to is not included")
    )


def test_coverage_is_narrowed_to_some_parents_and_days_or_counted_by_parent(stack, client):
    stack.declare(f'[{EVENTS}]\nseries = {{ available = "2d", late = "1h" }}')
    customer, vehicles = fleet(stack, 2, positions_a_day=2)
    customer.put("assets", {"id": "a,b c+d"})
    customer.history.without_service.add(vehicles[0])
    own, wanted = stack.book(customer).integration_id, [vehicles[1], "a,b c+d"]
    paged = Client(NAME, page_size=1)

    found = paged.coverage(own, EVENTS, parent=[*wanted, "unknown"], start=YESTERDAY, end=TODAY)
    assert sorted((each.parent, str(each.day), each.entries) for each in found) == sorted(
        (each, YESTERDAY, 2) for each in wanted
    )
    noon = {"start": f"{YESTERDAY}T12:00:00Z", "end": f"{TODAY}T00:00:01Z"}
    assert [str(each.day) for each in client.coverage(own, EVENTS, parent=wanted[1], **noon)] == [
        YESTERDAY,
        TODAY,
    ]
    assert list(client.coverage(own, EVENTS, parent=[])) == []
    counted = [
        (each.parent, str(each.first_day), str(each.last_day), each.days)
        for each in paged.coverage_by_parent(own, EVENTS)
    ]
    assert sorted(counted) == sorted(
        [
            (vehicles[0], "2026-09-19", TODAY, {"unavailable": 3}),
            *((each, "2026-09-19", TODAY, {"complete": 2, "open": 1}) for each in wanted),
        ]
    )


def test_export_writes_a_period_as_a_table_as_geojson_and_as_gpx(stack, booked, client, tmp_path):
    customer, vehicles = booked
    happen(customer, vehicles[0], START - 9, metadata={"position": {"latitude": 0, "longitude": 0}})
    stack.sync(customer)
    entries = read(stack, customer, parent=vehicles[0], **{"from": YESTERDAY})
    placed = [item for item in entries if "payload" in item["data"]]
    points = [item["data"]["metadata"]["position"] for item in placed]
    for ending in ("csv", "geojson", "gpx"):
        ran = command("export", tmp_path / f"day.{ending}", "--parent", vehicles[0], "--from", YESTERDAY)
        assert ran.code == 0
        assert ("5 of vehicle_events had no usable position" in ran.err) == (ending != "csv")

    rows = csv.DictReader((tmp_path / "day.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [(row["parent_id"], row["entry_time"]) for row in rows] == [
        (i["parent"], i["time"]) for i in entries
    ]
    features = json.loads((tmp_path / "day.geojson").read_text(encoding="utf-8"))["features"]
    assert [each["properties"]["data"] for each in features] == [item["data"] for item in entries]
    drawn = [each["geometry"]["coordinates"] for each in features if each["geometry"]]
    assert drawn == [[each["longitude"], each["latitude"]] for each in points]
    gpx = ElementTree.parse(tmp_path / "day.gpx")
    assert [each.text for each in gpx.findall("trk/name", GPX)] == [
        f"{vehicles[0]} {d}" for d in (YESTERDAY, TODAY)
    ]
    tracked = [(float(each.get("lat")), each.find("time", GPX).text) for each in gpx.findall(".//trkpt", GPX)]
    assert tracked == [(point["latitude"], item["time"]) for point, item in zip(points, placed, strict=True)]


def test_export_refuses_options_that_the_stream_does_not_fit(stack, booked, client, tmp_path):
    for cause, arguments in {
        "declares no `position`": (tmp_path / "a.gpx", "--stream", "assets"),
        "not a time series": (tmp_path / "a.csv", "--stream", "assets", "--to", TODAY),
        "has no `parent`": (tmp_path / "a.csv", "--stream", "assets", "--parent", "x"),
        "not a time": (tmp_path / "a.csv", "--from", "yesterday"),
    }.items():
        ran = command("export", *arguments)
        assert ran.code > 0, ran.err
        assert cause in ran.err, ran.err
        assert list(tmp_path.iterdir()) == [], ran.err


def test_streams_try_asks_for_a_recent_period_and_finds_a_misspelt_time(
    stack, booked, client, tmp_path, monkeypatch
):
    customer, vehicles = booked
    token = Token.from_reply(stack.token(customer))
    monkeypatch.setattr(Client, "token", lambda *_: token)
    arguments = (
        "streams",
        "try",
        EVENTS,
        customer.integration_id,
        "--file",
        file := tmp_path / "streams.toml",
    )
    file.write_text("")
    tried = command(*arguments, "--json").json()[-1]["lists"]
    assert [(len(each["requests"]), each["records"]) for each in tried] == [(1, 6)] * 2

    customer.history.without_service.add(vehicles[0])
    assert command(*arguments).code == 0
    assert "days are unavailable" in command(*arguments).out

    file.write_text(f'[{EVENTS}]\nseries = {{ time = "when" }}')
    assert 'series = { time = "PATH" }' in command(*arguments).out


def test_the_dlt_example_gives_each_entry_its_parent_and_time(stack, booked, client):
    copy = DltCopy(stack)
    copy.catch_up()

    query = f"SELECT id, parent, epoch(time) FROM rio.{EVENTS} WHERE integration_id = ?"
    with duckdb.connect(copy.database) as db:
        rows = db.execute(query, [booked[0].integration_id]).fetchall()
    assert sorted(rows) == sorted(
        (i["id"], i["parent"], parse_time(i["time"])) for i in read(stack, booked[0])
    )
