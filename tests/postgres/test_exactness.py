"""Each table equals what the stack serves, whatever the records hold and wherever a run is stopped."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from itertools import count

import psycopg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.postgres import UNPRIVILEGED, program
from rio_partner.client import storable_id
from rio_partner.client.following import Follower
from rio_partner.clock import DAY, HOUR
from rio_partner_cli.replicate.connecting import connection_settings
from rio_partner_cli.replicate.job import Job
from rio_partner_cli.replicate.rows import nearest_jsonb
from rio_partner_cli.replicate.schema import Schema
from rio_partner_cli.replicate.tables import Tables
from tests.e2e.driving import eventually
from tests.postgres.replicating import copied, replicate
from tests.stack.test_following import erase
from tests.support.copies import pages, served
from tests.support.copy_machine import keeping
from tests.support.history import EVENTS, fleet, read
from tests.support.machines import run_machine
from tests.support.shell import blocks
from tests.support.stack import NAME

pytestmark = pytest.mark.deployed(Streams=f"assets,tags,{EVENTS}", SyncIntervalMinutes="720")


def test_the_tables_stay_exact_whatever_happens_to_the_stack(server):
    class PostgresCopy:
        def __init__(self, stack):
            self._stack, self._url = stack, server.url(server.new_database())

        def catch_up(self):
            replicate(self._url)
            with psycopg.connect(self._url) as connection:
                rows = set(connection.execute("SELECT integration_id::text, status, hold FROM rio.customers"))
            views = pages(self._stack, "/integrations")
            staying = [view for view in views if view["status"] != "erased" and not view["erasing"]]
            assert rows == {(view["integration_id"], view["status"], view["hold"]) for view in staying}
            return copied(self._url)

    run_machine(keeping(PostgresCopy), examples=15, steps=10)


def test_a_run_fills_every_column_and_says_what_it_changed(stack, url, sql):
    customer, _ = fleet(stack, 2, positions_a_day=1)
    stack.book(customer)
    stack.patch(customer, name="Łódź Trans", reference="K-1")
    entries = read(stack, customer)

    printed = [line.split() for line in replicate(url).out.splitlines()]
    assert printed[0] == ["Table", "Added", "Updated", "Deleted"]
    assert ["rio.vehicle_events", str(len(entries)), "0", "0"] in printed
    assert sql("SELECT name, reference, status FROM rio.customers") == [("Łódź Trans", "K-1", "active")]
    assert sql("SELECT id, parent, time, data, raw FROM rio.vehicle_events ORDER BY id") == sorted(
        (each["id"], each["parent"], datetime.fromisoformat(each["time"]), each["data"], None)
        for each in entries
    )
    assert sql("SELECT count(*) FROM rio.tags") == [(0,)]

    edited, sold = sorted(customer.records("assets"))
    customer.edit("assets", edited)
    customer.remove("assets", sold)
    stack.sync(customer, stream="assets")
    assert replicate(url, "--json").json() == {"assets": {"added": 0, "updated": 1, "deleted": 1}}


def test_the_manuals_sql_runs(stack, url, sql):
    stack.book(fleet(stack, 2, positions_a_day=1)[0])
    replicate(url)
    [last_seen], [freshness] = blocks("../README.md", "sql"), blocks("replicate.md", "sql")
    assert len(sql(last_seen)) == 2
    assert len(sql(freshness)) == 3


def test_with_nothing_new_one_call_is_made_and_only_the_time_is_written(stack, url, sql):
    stack.book(fleet(stack, positions_a_day=1)[0])
    replicate(url)
    sql("CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE division_by_zero; END'")
    for table in ("customers", "assets", EVENTS):
        sql(f"CREATE TRIGGER t BEFORE INSERT OR UPDATE OR DELETE ON rio.{table} EXECUTE FUNCTION refuse()")
    stack.sleep(HOUR)
    stack.asked.clear()

    assert replicate(url).out == "The schema rio is up to date. No row has changed.\n"
    assert stack.asked == ["/integrations"]
    for current_at, synced_at in sql("SELECT current_at, synced_at FROM rio._streams"):
        assert current_at.timestamp() == pytest.approx(stack.now, abs=1)
        assert synced_at.timestamp() == pytest.approx(stack.now - HOUR, abs=60)


def test_entries_expire_although_nothing_is_synced(stack, url, sql):
    customer = stack.book(fleet(stack, positions_a_day=2)[0])
    stack.patch(customer, paused=True)
    replicate(url)
    sql("ALTER TABLE rio.vehicle_events ADD COLUMN key text, ADD COLUMN value text")
    before = copied(url)
    stack.sleep(56 * DAY)
    replicate(url)
    assert 1 < len(copied(url)) < len(before)
    assert copied(url) == served(stack)


@pytest.mark.parametrize(
    ("value", "nearest"),
    [
        (r'"a\u0000b"', "a\ufffdb"),
        (r'{"\ud83d": "\ude00\uD83D\uDE00"}', {"\ufffd": "\ufffd😀"}),
        ("[1e131072, 1E-16384, 7]", [None, None, 7]),
        ("9" * 140_000, None),
    ],
    ids=["NUL", "surrogates", "exponents", "digits"],
)
def test_what_jsonb_refuses_is_kept_in_raw(stack, server, url, sql, value, nearest):
    customer = stack.rio.add_customer(assets=0, tags=0)
    text = f'{{"id": "odd", "v": {value}}}'
    customer.put("tags", text)
    customer.put("tags", r'{"id": "plain", "v": "\\u0000 \ud83d\ude00 1e999999,", "n": 1e9999}')
    stack.book(customer)
    replicate(url)
    assert sql("SELECT id, data -> 'v', raw FROM rio.tags ORDER BY id") == [
        ("odd", nearest, text),
        ("plain", "\\u0000 😀 1e999999,", None),
    ]
    assert '"odd"' not in (server.folder / "log").read_text()


@pytest.mark.parametrize(("depth", "fits"), [(9_000, True), (20_000, False)])
def test_a_record_that_is_nested_too_deeply_for_this_python_has_a_row(stack, url, sql, depth, fits):
    stack.book(tags=0, assets=0)
    text = '{"a":' * depth + "1" + "}" * depth
    item = f'{{"id": "deep", "deleted": false, "data": {text}}}'
    page = f'{{"items": [{item}], "next_cursor": "c", "has_more": false}}'
    stack.gateway = lambda method, path: (200, page) if path.endswith("tags/changes") else None
    replicate(url)
    assert sql("SELECT data IS NOT NULL, raw FROM rio.tags") == [(fits, None if fits else text)]


_numbers = st.builds(
    "{}{}{}".format,
    st.sampled_from(["0", "-1", "10", "1" * 131_072, "1" * 131_073]),
    st.sampled_from(["", ".0", ".001", "." + "1" * 16_383, "." + "0" * 16_384]),
    st.sampled_from(["", "e1", "e131071", "E+131072", "e131074", "e-16383", "e-0016384", "e99999999999"]),
)
_pieces = st.sampled_from([r"\u0000", r"\\", "u0000", r"\ud83d", r"\uDE00", r"\"", "1e999999,", "é", "["])
_strings = st.lists(_pieces, max_size=4).map(lambda pieces: f'"{"".join(pieces)}"')


@settings(max_examples=300)
@given(value=_numbers | _strings)
def test_a_value_is_changed_exactly_if_jsonb_refuses_it(server, value):
    text = f'{{"v": {value} }}'
    with psycopg.connect(server.url("postgres"), autocommit=True) as connection:
        connection.execute("SELECT %s::jsonb IS NULL", [nearest_jsonb(text)])
        is_taken = False
        with suppress(psycopg.DataError):
            connection.execute("SELECT %s::jsonb IS NULL", [text])
            is_taken = True
    assert (nearest_jsonb(text) == text) is is_taken


def test_every_id_has_a_row_of_its_own_and_its_deletion_takes_no_other(stack, url, sql):
    long = os.urandom(4000).hex()
    ids = [
        "a1",
        "a1\0",
        "a1\ud83d",
        "a1\ufffd",
        storable_id("a1\0"),
        long,
        f"{long}x",
        "'\"\\\t\n%s{}",
        "\\N",
    ]
    customer = stack.rio.add_customer(assets=0, tags=0)
    for number, key in enumerate(ids):
        customer.put("tags", json.dumps({"id": key, "n": number}))
    stack.book(customer)
    replicate(url)
    assert sql("SELECT id FROM rio.tags ORDER BY data -> 'n'") == [(storable_id(key),) for key in ids]

    for gone in ("a1\0", long):
        customer.remove("tags", gone)
    stack.sync(customer)
    replicate(url)
    assert sql("SELECT data -> 'n' FROM rio.tags ORDER BY 1") == [(0,), (2,), (3,), (4,), (6,), (7,), (8,)]


@pytest.fixture
def history(stack, monkeypatch):
    """Two customers, whose first copy takes many transactions."""
    monkeypatch.setattr("rio_partner.client.following._PORTION_ENTRIES", 5)
    return [stack.book(fleet(stack, 2, positions_a_day=2)[0]) for _ in range(2)]


def test_runs_that_are_killed_ever_later_lose_and_double_nothing(stack, url, sql, history, monkeypatch):
    class Killed(BaseException):
        pass

    def execute_until_killed(schema, *arguments):
        if next(statements) == limit:
            schema._connection.close()
            raise Killed
        return execute(schema, *arguments)

    execute = Schema.execute
    monkeypatch.setattr(Schema, "execute", execute_until_killed)
    for limit in count():  # noqa: B007
        statements = count()
        with suppress(Killed):
            replicate(url)
            break
    assert limit > 20
    assert copied(url) == served(stack)


def test_an_erasure_does_not_wait_for_the_end_of_a_long_first_copy(stack, url, sql, history, monkeypatch):
    monkeypatch.setattr("rio_partner_cli.replicate.catching_up._UPDATES_AT_A_STRETCH", 2)
    leaving, rows_when_it_had_gone = max(history, key=lambda each: each.integration_id), []

    def between_attempts(method, path):
        if path == "/integrations" and stack.asked.count(path) == 2:
            erase(stack, leaving)
        elif path == "/integrations" and stack.asked.count(path) == 3:
            assert sql("SELECT count(*) FROM rio.customers") == [(1,)]
            rows_when_it_had_gone.append(len(copied(url, [EVENTS])))

    stack.gateway = between_attempts
    replicate(url)
    assert rows_when_it_had_gone == [20]
    assert copied(url) == served(stack)


def test_a_shorter_keep_that_is_undone_after_a_failed_poll_loses_no_row(stack, url, history):
    replicate(url)
    stack.declare(f'[{EVENTS}]\nseries = {{ keep = "1d" }}')
    stack.gateway = lambda method, path: (500, "{}") if path.endswith("/changes") else None
    replicate(url, code=1)
    stack.gateway = lambda method, path: None
    stack.declare("")
    replicate(url)
    assert copied(url) == served(stack)


@pytest.fixture
def pooled(server, database):
    """The same database behind PgBouncer, whose two connections serve all clients in turn."""
    users, ini = server.folder / "users.txt", server.folder / "pgbouncer.ini"
    users.write_text('"postgres" ""\n')
    ini.write_text(
        f"[databases]\n* = host={server.folder} port=5432\n[pgbouncer]\nunix_socket_dir = {server.folder}\n"
        f"auth_type = trust\nauth_file = {users}\npool_mode = transaction\ndefault_pool_size = 2\n"
    )
    with subprocess.Popen([program("pgbouncer"), "-q", ini], user=UNPRIVILEGED) as process:
        eventually((server.folder / ".s.PGSQL.6432").exists)
        yield server.url(database, port=6432)
        process.terminate()


@pytest.mark.parametrize("way", ["url", "pooled"])
def test_runs_at_once_add_each_row_once_and_each_ends_with_the_whole_copy(
    stack, url, history, way, request, monkeypatch
):
    monkeypatch.setattr("rio_partner_cli.replicate.job._WAIT_FOR_THE_OTHER_RUN", 0.01)
    reports, target = [], request.getfixturevalue(way)
    monkeypatch.setattr(Job, "_print", lambda _, report, quiet: reports.append(report))

    def run(_):
        Job(NAME, connection_settings(target), "rio", None, as_json=False).run()
        return copied(url)

    with ThreadPoolExecutor(3) as pool:
        copies = list(pool.map(run, range(3)))
    assert copies == [served(stack)] * 3
    assert sum(report.tallies[EVENTS].added for report in reports) == len(copied(url, [EVENTS]))


def test_a_slow_run_brings_back_nothing_that_another_has_erased_meanwhile(stack, url, sql, monkeypatch):
    customer = stack.book(fleet(stack)[0])
    apply, updates = Tables.apply, Follower.updates

    def overtaken(tables, update):
        monkeypatch.setattr(Tables, "apply", apply)
        erase(stack, customer)
        replicate(url)
        return apply(tables, update)

    monkeypatch.setattr(Tables, "apply", overtaken)
    monkeypatch.setattr(
        Follower, "updates", lambda *arguments: list(updates(*arguments))
    )  # All is read first.
    replicate(url)
    assert copied(url) == {}
    assert sql("SELECT * FROM rio.customers") == []
