"""Runs `replicate`, and reads what it has written."""

import psycopg

from tests.cli.running import run
from tests.support.stack import NAME


def replicate(url, *arguments, code=0):
    ran = run("replicate", url, "--stack", NAME, *arguments)
    assert ran.code == code, ran.out + ran.err
    return ran


def copied(url, streams=("assets", "drivers", "tags", "tachograph_files", "vehicle_events")):
    """Returns the rows as `served` gives them."""
    rows = {}
    with psycopg.connect(url) as connection:
        for stream in streams:
            if connection.execute("SELECT to_regclass(%s)", [f"rio.{stream}"]).fetchone() != (None,):
                found = connection.execute(f"SELECT integration_id::text, id, data FROM rio.{stream}")
                rows |= {(own, stream, key): data for own, key, data in found}
    return rows
