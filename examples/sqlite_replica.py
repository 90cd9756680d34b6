"""Bring a SQLite copy of every customer's records up to date. Run it as often as you like.

python examples/sqlite_replica.py STACK replica.db
"""

import sqlite3
import sys
from contextlib import closing

from rio_partner.client import Client, CursorExpired

SCHEMA = """
PRAGMA secure_delete = ON;
CREATE TABLE IF NOT EXISTS records (
    integration_id TEXT, stream TEXT, id TEXT, data TEXT, PRIMARY KEY (integration_id, stream, id)
);
CREATE TABLE IF NOT EXISTS cursors (
    integration_id TEXT, stream TEXT, cursor TEXT, PRIMARY KEY (integration_id, stream)
);
"""


def catch_up(client: Client, db: sqlite3.Connection, customer: str, stream: str) -> None:
    key = (customer, stream)
    kept = db.execute("SELECT cursor FROM cursors WHERE (integration_id, stream) = (?, ?)", key).fetchone()
    for batch in client.changes(customer, stream, kept[0] if kept else None):
        with db:  # The changes and their cursor are committed together.
            for change in batch.changes:
                row = (*key, change.id)
                if change.deleted:
                    db.execute("DELETE FROM records WHERE (integration_id, stream, id) = (?, ?, ?)", row)
                else:
                    db.execute("REPLACE INTO records VALUES (?, ?, ?, ?)", (*row, change.text))
            db.execute("REPLACE INTO cursors VALUES (?, ?, ?)", (*key, batch.cursor))


def forget(db: sqlite3.Connection, customer: str, stream: str | None = None) -> None:
    with db:
        for table in ("records", "cursors"):
            where = "integration_id = ? AND stream = coalesce(?, stream)"
            db.execute(f"DELETE FROM {table} WHERE {where}", (customer, stream))


def update(client: Client, db: sqlite3.Connection) -> None:
    db.executescript(SCHEMA)
    for view in client.integrations():
        if view.status == "erased" or view.erasing:
            forget(db, view.integration_id)
            continue
        for stream in view.streams:
            try:
                catch_up(client, db, view.integration_id, stream)
            except CursorExpired:  # Restored, or erased and booked again, since the last run.
                forget(db, view.integration_id, stream)
                catch_up(client, db, view.integration_id, stream)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with closing(sqlite3.connect(sys.argv[2])) as connection:
        update(Client(sys.argv[1]), connection)
        print(connection.execute("SELECT count(*) FROM records").fetchone()[0], "records")
