"""`replicate` in a database that has other owners, objects and outages."""

import time
from contextlib import ExitStack
from types import SimpleNamespace

import psycopg
import pytest

from rio_partner_cli.replicate.connecting import connect
from rio_partner_cli.replicate.schema import Schema
from rio_partner_cli.simulator import Shape
from tests.postgres.replicating import copied, replicate
from tests.stack.test_following import erase, spoil
from tests.support.copies import served
from tests.support.declaring import ONE_PAGE, THINGS, numbered
from tests.support.restoring import start_anew

pytestmark = pytest.mark.deployed(Streams="assets,tags")

KEEPING = "CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'"


@pytest.fixture
def owner(server, database, sql):
    """The URL of a role that owns the schema, and may not even make a temporary table."""
    sql(f"REVOKE ALL ON DATABASE {database} FROM PUBLIC")
    sql(f"CREATE ROLE {database} LOGIN; GRANT CONNECT ON DATABASE {database} TO {database}")
    sql(f"CREATE SCHEMA rio AUTHORIZATION {database}")
    return server.url(database, user=database)


def customers_in(sql, table):
    return {own for (own,) in sql(f"SELECT integration_id::text FROM rio.{table}")}


def test_owning_the_schema_is_enough_and_the_users_own_objects_survive(stack, url, owner, sql):
    customer = stack.book()
    replicate(owner)
    sql("""
        CREATE VIEW rio.names AS SELECT data ->> 'name' AS name FROM rio.assets;
        CREATE INDEX mine ON rio.assets ((data ->> 'name'));
        ALTER TABLE rio.assets ADD COLUMN seen timestamptz DEFAULT now();
        GRANT SELECT ON rio.assets TO pg_monitor;
        CREATE TABLE rio.notes AS SELECT integration_id FROM rio.customers;
    """)
    erase(stack, customer)
    replicate(owner)
    assert customers_in(sql, "notes") == {customer.integration_id}
    stack.book(customer)
    replicate(owner)

    assert copied(url) == served(stack)
    assert len(sql("SELECT name FROM rio.names")) == len(customer.records("assets"))
    assert sql("SELECT has_table_privilege('pg_monitor', 'rio.assets', 'SELECT')") == [(True,)]
    assert sql("SELECT to_regclass('rio.mine')::text") == [("rio.mine",)]


def test_a_role_that_may_not_create_the_schema_is_told_what_it_needs(owner):
    assert "must own the schema" in replicate(owner, "--schema", "other", code=5).err


@pytest.mark.parametrize(
    ("obstacle", "named"),
    [
        (
            "CREATE TABLE mine AS SELECT integration_id, id FROM rio.assets;"
            "ALTER TABLE mine ADD FOREIGN KEY (integration_id, id) REFERENCES rio.assets INITIALLY DEFERRED",
            "foreign key",
        ),
        ("ALTER TABLE rio.assets ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY", "row-level security"),
        (
            f"{KEEPING}; CREATE TRIGGER t BEFORE DELETE ON rio.assets FOR EACH ROW EXECUTE FUNCTION keep()",
            "trigger",
        ),
    ],
)
def test_a_blocked_erasure_is_an_error_at_every_run_and_holds_up_nothing_else(
    stack, owner, sql, obstacle, named
):
    leaving, staying = stack.book(), stack.book()
    replicate(owner)
    sql(obstacle)
    erase(stack, leaving)
    added = staying.add("tags")
    stack.sync(staying)

    for _ in range(2):
        said = replicate(owner, code=1).err
        assert f"assets of {leaving.integration_id} WAS NOT ERASED" in said
        assert named in said
    assert customers_in(sql, "tags") == customers_in(sql, "customers") == {staying.integration_id}
    assert sql("SELECT id FROM rio.tags WHERE id = %s", added) == [(added,)]

    sql("DROP TABLE IF EXISTS mine; DROP FUNCTION IF EXISTS keep CASCADE")
    sql("ALTER TABLE rio.assets NO FORCE ROW LEVEL SECURITY")
    replicate(owner)
    assert customers_in(sql, "assets") == {staying.integration_id}


def test_an_erasure_cascades_to_the_users_rows_even_if_the_customer_has_booked_again(stack, url, sql):
    customer = stack.book()
    replicate(url)
    sql("CREATE TABLE mine (own uuid REFERENCES rio.customers ON DELETE CASCADE)")
    sql("INSERT INTO mine SELECT integration_id FROM rio.customers")
    erase(stack, customer)
    stack.book(customer)
    replicate(url)
    assert sql("SELECT * FROM mine") == []
    assert customers_in(sql, "customers") == {customer.integration_id}
    assert replicate(url, "--json").json() == {}


def test_a_stream_that_cannot_be_read_holds_up_no_other_and_is_not_called_current(stack, url, sql):
    spoilt, sound = stack.book(), stack.book()
    spoil(stack, spoilt)
    assert f"assets of {spoilt.integration_id} was not read" in replicate(url, code=1).err
    assert customers_in(sql, "assets") == {sound.integration_id}
    assert sql("SELECT count(current_at) FROM rio._streams") == [(3,)]


def test_a_row_that_the_users_index_refuses_is_not_quoted(stack, url, sql):
    customer = stack.book(tags=0)
    replicate(url)
    sql("CREATE INDEX ON rio.tags (((data ->> 'name')::int))")
    customer.put("tags", {"id": "t", "name": "MARKED"})
    stack.sync(customer)
    said = replicate(url, code=1).err
    assert "Check your own indexes" in said
    assert "MARKED" not in said


@pytest.mark.parametrize("made", ["TABLE rio.tags (id text PRIMARY KEY)", "VIEW rio.tags AS SELECT 1 AS id"])
def test_a_table_that_it_did_not_make_is_refused_by_name_even_in_place_of_its_own(stack, url, sql, made):
    customer = stack.book()
    replicate(url)
    sql(f"DROP TABLE rio.tags; CREATE {made}")
    before = sql("SELECT * FROM rio.tags")
    erase(stack, customer)
    stack.book()

    assert "rio.tags was not made by rio-partner" in replicate(url, code=1).err
    assert sql("SELECT * FROM rio.tags") == before
    assert customer.integration_id not in customers_in(sql, "assets")
    replicate(url, "--stream", "assets")


def test_a_users_own_customers_table_stops_the_run_before_anything_is_made(stack, url, sql):
    sql("CREATE TABLE customers (name text)")
    assert "public.customers was not made" in replicate(url, "--schema", "public", code=5).err
    assert sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == [("customers",)]


def test_a_stream_named_customers_is_refused_and_any_other_name_is_taken(stack, url, sql):
    names = ["customers", "order", "order_pkey"]
    for name in names:
        stack.rio.serve(name, Shape(f"/{name}/list"), lambda *_: numbered(2))
    declared = "".join(THINGS.replace("things", name) + ONE_PAGE for name in names)
    stack.declare(declared, Streams=",".join(names))
    stack.book()
    schema = 'Odd %s "{name}"'
    assert "The stream `customers` cannot be copied" in replicate(url, "--schema", schema, code=1).err
    for table in names[1:]:
        assert sql(f'SELECT id FROM "Odd %s ""{{name}}"""."{table}" ORDER BY id') == [("r000",), ("r001",)]


@pytest.mark.parametrize(
    "loss",
    [
        *(f"DROP TABLE rio.{table}" for table in ("assets", "customers", "_streams", "_stack")),
        "ALTER TABLE rio.assets RENAME TO kept",
        "DELETE FROM rio._streams WHERE stream = 'assets'",
        "TRUNCATE rio.assets",
        "DROP TABLE rio._streams, rio.customers",
    ],
)
def test_what_was_dropped_is_filled_again_and_an_erasure_meanwhile_is_not_missed(stack, url, sql, loss):
    leaving, staying = stack.book(), stack.book()
    replicate(url)
    sql(loss)
    erase(stack, leaving)
    replicate(url)
    assert copied(url) == served(stack)
    assert customers_in(sql, "customers") == {staying.integration_id}


def test_an_erasure_reaches_the_tables_that_are_not_chosen(stack, url, sql):
    leaving, returning, staying = stack.book(), stack.book(), stack.book()
    replicate(url)
    erase(stack, leaving)
    erase(stack, returning)
    stack.book(returning)
    replicate(url, "--stream", "assets")
    assert customers_in(sql, "tags") == {staying.integration_id}
    assert customers_in(sql, "assets") == {staying.integration_id, returning.integration_id}
    assert "There is no stream 'asets'" in replicate(url, "--stream", "asets", code=4).err


def test_another_stack_is_refused_until_the_schema_is_handed_over(stack, url, sql):
    stack.book()
    replicate(url)
    before = copied(url)
    start_anew(stack)
    stack.book()

    said = replicate(url, "--stack", "another", code=5).err
    assert copied(url) == before
    sql(said.split("`")[1])
    replicate(url, "--stack", "another")
    assert copied(url) == served(stack)
    assert len(customers_in(sql, "customers")) == 1


def test_a_later_format_and_another_encoding_are_refused(server, url, sql):
    replicate(url)
    sql("UPDATE rio._stack SET format = format + 1")
    assert "later release" in replicate(url, code=5).err
    latin = server.new_database("ENCODING 'LATIN1' TEMPLATE template0")
    assert "needs UTF8" in replicate(server.url(latin), code=5).err


def test_without_a_url_libpqs_variables_apply(stack, server, database, url, monkeypatch):
    stack.book()
    for name, value in {"PGHOST": server.folder, "PGUSER": "postgres", "PGDATABASE": database}.items():
        monkeypatch.setenv(name, str(value))
    replicate("--json")
    assert copied(url) == served(stack)


def test_watch_outlasts_an_outage_of_either_side(stack, server, url, monkeypatch):
    customer = stack.book()

    def happenings():
        """One between each two runs."""
        server.stop()
        yield
        yield
        server.start()
        stack.gateway = lambda method, path: (503, "{}")
        yield
        stack.gateway = lambda method, path: None
        customer.add("tags")
        stack.sync(customer)
        yield
        yield
        raise KeyboardInterrupt

    between_runs = happenings()
    pretended = SimpleNamespace(monotonic=time.monotonic, sleep=lambda _: next(between_runs))
    monkeypatch.setattr("rio_partner_cli.replicate.job.time", pretended)
    ran = replicate(url, "--watch", "--json", code=130)

    assert copied(url) == served(stack)
    assert ran.out.splitlines()[1:] == ['{"tags": {"added": 1, "updated": 0, "deleted": 0}}']
    assert ran.err.count("Error:") == 2
    assert ran.err.count("up to date again") == 1


def test_watch_ends_on_a_mistake_at_the_start(stack, server, url):
    assert "does not exist" in replicate(server.url("missing"), "--watch", code=5).err
    replicate(url, "--watch", "--stream", "asets", code=4)


def test_a_locked_table_holds_up_no_other(stack, url, sql, monkeypatch):
    monkeypatch.setattr("rio_partner_cli.replicate.schema._LOCK_TIMEOUT", "50ms")
    stack.book()
    replicate(url)
    new = {stack.book().integration_id for _ in range(2)}
    with psycopg.connect(url) as other:
        other.execute("LOCK rio.assets")
        assert replicate(url, code=1).err.count("holds a lock") == 1
    assert new < customers_in(sql, "tags")


def test_a_run_says_that_it_waits_for_a_suspended_one(stack, url, monkeypatch):
    monkeypatch.setattr("rio_partner_cli.replicate.schema._LOCK_TIMEOUT", "50ms")
    stack.book()
    with connect(url) as other, ExitStack() as suspended:
        suspended.enter_context(Schema(other, "rio")._locked())
        monkeypatch.setattr("rio_partner_cli.terminal.warn", lambda _: suspended.close())
        replicate(url)
    assert copied(url) == served(stack)
