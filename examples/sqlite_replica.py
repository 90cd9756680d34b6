"""Bring a SQLite copy of every customer's records up to date. Run it as often as you like.

python examples/sqlite_replica.py STACK replica.db
"""

import sqlite3
import sys
from contextlib import closing

from rio_partner.client import Client

SCHEMA = """
PRAGMA secure_delete = ON;
CREATE TABLE IF NOT EXISTS records (
    integration_id TEXT, stream TEXT, id TEXT, data TEXT, PRIMARY KEY (integration_id, stream, id)
);
CREATE TABLE IF NOT EXISTS cursors (
    integration_id TEXT, stream TEXT, cursor TEXT, PRIMARY KEY (integration_id, stream)
);
"""


def update(client: Client, db: sqlite3.Connection) -> None:
    db.executescript(SCHEMA)
    state = dict(db.execute("SELECT integration_id || '/' || stream, cursor FROM cursors"))
    for step in client.follow(state):
        key = (step.integration_id, step.stream)
        with db:  # The changes and their position are committed together.
            if step.reset:
                db.execute("DELETE FROM records WHERE (integration_id, stream) = (?, ?)", key)
            for change in step.changes:
                # JSON can spell half of a surrogate pair; SQLite cannot.
                row = (*key, change.id.encode(errors="backslashreplace").decode())
                if change.deleted:
                    db.execute("DELETE FROM records WHERE (integration_id, stream, id) = (?, ?, ?)", row)
                else:
                    db.execute("REPLACE INTO records VALUES (?, ?, ?, ?)", (*row, change.text))
            if step.position is None:
                db.execute("DELETE FROM cursors WHERE (integration_id, stream) = (?, ?)", key)
            else:
                db.execute("REPLACE INTO cursors VALUES (?, ?, ?)", (*key, step.position))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with closing(sqlite3.connect(sys.argv[2])) as connection:
        update(Client(sys.argv[1]), connection)
        print(connection.execute("SELECT count(*) FROM records").fetchone()[0], "records")
