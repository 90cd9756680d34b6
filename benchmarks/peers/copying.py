"""The sides of the section `replicate`. Each handler takes the database's URL, a customer and a stream."""

import runpy
import sys
from pathlib import Path
from unittest import mock

import psycopg

from rio_partner.client import Client
from rio_partner.client.api import Api
from rio_partner_cli.main import main

_DLT_EXAMPLE = Path(__file__).parents[2] / "examples" / "dlt_source.py"
_ROWS_AT_A_TIME = 5000
_TABLE = """
    CREATE SCHEMA rio;
    CREATE TABLE rio.{0} (
        integration_id uuid, id text, parent text, time timestamptz, data jsonb,
        PRIMARY KEY (integration_id, id)
    );
    CREATE INDEX ON rio.{0} (integration_id, time)
"""
_UPSERT = (
    "INSERT INTO rio.{} TABLE incoming ON CONFLICT (integration_id, id) DO UPDATE SET data = excluded.data"
)
_held: list[tuple[object, ...]] = []


def handler(event: dict[str, str], _: object) -> object:
    return SIDES[event["side"]](event)


def replicate(event: dict[str, str]) -> int:
    """Return the number of calls to the API."""
    with mock.patch.object(Api, "_send", autospec=True, side_effect=Api._send) as send:
        try:
            main(["replicate", event["url"], "--stack", event["stack"]])
        except SystemExit as end:
            if end.code:
                raise
    return send.call_count


def dlt_example(event: dict[str, str]) -> None:
    sys.argv = [_DLT_EXAMPLE.name, event["stack"], "postgres"]
    runpy.run_path(str(_DLT_EXAMPLE), run_name="__main__")


def read(event: dict[str, str]) -> int:
    return sum(1 for _ in Client(event["stack"]).series(event["customer"], event["stream"]))


def hold(event: dict[str, str]) -> None:
    """Read the rows for `load`."""
    entries = Client(event["stack"]).series(event["customer"], event["stream"])
    _held[:] = [(event["customer"], each.id, each.parent, each.time, each.text) for each in entries]


def load(event: dict[str, str]) -> None:
    stream = event["stream"]
    with psycopg.connect(event["url"], autocommit=True) as connection:
        connection.execute(_TABLE.format(stream))
        connection.execute(f"CREATE TEMPORARY TABLE incoming (LIKE rio.{stream}) ON COMMIT DELETE ROWS")
        for start in range(0, len(_held), _ROWS_AT_A_TIME):
            with connection.transaction():
                with connection.cursor().copy("COPY incoming FROM STDIN") as copy:
                    for row in _held[start : start + _ROWS_AT_A_TIME]:
                        copy.write_row(row)
                connection.execute(_UPSERT.format(stream))


SIDES = {"replicate": replicate, "dlt": dlt_example, "read": read, "hold": hold, "load": load}
