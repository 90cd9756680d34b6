"""The schema: which tables are ours, which stack it belongs to, and whose turn it is to write.

Runs take turns under a lock that lasts for one transaction. Each change to the copy's state is counted, so a
run whose view of that state is out of date notices it before it writes.
"""

import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from psycopg import Cursor, sql
from psycopg.errors import LockNotAvailable

from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.replicate.connecting import Connection
from rio_partner_cli.replicate.rows import RecordRow

FORMAT = 1
CUSTOMERS = "customers"
STATE = "_streams"
_STACK = "_stack"
_LOCK_TIMEOUT = "10s"  # So that a table which somebody has locked holds up no other.

# Each table's columns, and its primary key.
_OWN_TABLES = {
    _STACK: ("arn text, format integer NOT NULL, changes bigint NOT NULL", "arn"),
    STATE: (
        "integration_id uuid, stream text, position text NOT NULL, current_at timestamptz, "
        "synced_at timestamptz, had_rows boolean NOT NULL DEFAULT false",
        "integration_id, stream",
    ),
    CUSTOMERS: (
        "integration_id uuid, name text, reference text, status text NOT NULL, paused boolean NOT NULL, "
        "hold boolean NOT NULL, booked_at timestamptz, erase_at timestamptz, last_erased_at timestamptz, "
        "account_id text",
        "integration_id",
    ),
}
# Ids compare by their bytes, which is quicker than by a language's rules, and is how Python sorts them.
_STREAM_COLUMNS = """
    integration_id uuid, id text COLLATE "C", parent text COLLATE "C", time timestamptz, data jsonb, raw text
"""
_RELATIONS = """
    SELECT relname, coalesce(conname, '') FROM pg_catalog.pg_class
    JOIN pg_catalog.pg_namespace ON pg_namespace.oid = relnamespace
    LEFT JOIN pg_catalog.pg_constraint ON conrelid = pg_class.oid AND contype = 'p'
    WHERE nspname = $1
"""


class Overtaken(Exception):
    """Another run has changed the copy since this one read its state."""


class Blocked(Exception):
    """Another run has been in one transaction for a long time."""


class Schema:
    """One run's access to the schema."""

    def __init__(self, connection: Connection, name: str) -> None:
        self.name = name
        self.stream_tables: set[str] = set()
        self._connection = connection
        self._foreign: set[str] = set()  # Whatever else has a name in the schema.
        self._changes = 0

    @property
    def is_disconnected(self) -> bool:
        return self._connection.closed

    def execute(self, statement: str, table: str, *values: object) -> Cursor[Any]:
        """Run a statement in which {table} stands for a table of the schema, and $1 for the first value."""
        return self._connection.execute(self._composed(statement, table), values, binary=True)

    def execute_many(self, statement: str, table: str, rows: list[Any]) -> int:
        """Run a statement for each row, and return how many rows it has affected."""
        if not rows:
            return 0
        cursor = self._connection.cursor()
        cursor.executemany(self._composed(statement, table), rows)
        return cursor.rowcount

    def copy(self, stream: str, rows: list[RecordRow]) -> None:
        """Add rows to a stream's table. The binary format spares both sides a fifth of the work."""
        if not rows:
            return
        statement = f"COPY {{table}} ({', '.join(RecordRow._fields)}) FROM STDIN (FORMAT binary)"
        with self._connection.cursor().copy(self._composed(statement, stream)) as copy:
            copy.set_types(["uuid", "text", "text", "timestamptz", "jsonb", "text"])
            for row in rows:
                copy.write_row(row)

    @contextmanager
    def transaction(self, *, counted: bool) -> Iterator[None]:
        """Take a turn, or raise Overtaken. One that changes the state must be `counted`."""
        with self._locked():
            if self.execute("SELECT changes FROM {table}", _STACK).fetchall() != [(self._changes,)]:
                raise Overtaken
            yield
            if counted:
                self._count_change()
        if counted:
            self._changes += 1

    def open(self, stack_arn: str) -> None:
        """Create what is missing, and refuse a schema that is not this stack's."""
        encoding = self._connection.info.parameter_status("server_encoding")
        if encoding != "UTF8":
            remedy = "Make one with `createdb --encoding=UTF8 --template=template0`."
            raise Failure(
                f"This database is in {encoding}, and RIO's text needs UTF8. {remedy}", Exit.REFUSED
            )
        with self._locked():
            # `IF NOT EXISTS` would need the right to create a schema, even where it exists.
            if not self.execute(
                "SELECT FROM pg_catalog.pg_namespace WHERE nspname = $1", "", self.name
            ).rowcount:
                self._connection.execute(sql.SQL("CREATE SCHEMA {}").format(sql.Identifier(self.name)))
            ours = self._read_catalog()
            for table, (columns, key) in _OWN_TABLES.items():
                if table not in ours:
                    self._create(table, columns, key)
            self._claim(stack_arn)
            self._match_state_to_tables()
            [(self._changes,)] = self.execute("SELECT changes FROM {table}", _STACK)

    def add_stream_table(self, stream: str) -> None:
        """Create a stream's table, or raise a Failure that names what is in the way."""
        if stream == CUSTOMERS:
            raise Failure(
                f"The stream `{stream}` cannot be copied, since the table of that name lists your customers. "
                "Declare it under another name, or choose the other streams with --stream."
            )
        with self.transaction(counted=True):
            self._create(stream, _STREAM_COLUMNS, "integration_id, id")
            index = sql.SQL("CREATE INDEX {} ON {} (integration_id, time) WHERE time IS NOT NULL")
            name = sql.Identifier(f"_rio_time_{secrets.token_hex(4)}")
            self._connection.execute(index.format(name, sql.Identifier(self.name, stream)))
        self.stream_tables.add(stream)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._connection.transaction():
            # Row security would hide rows from a DELETE. With it off, that raises an error instead.
            self._connection.execute(
                f"SET LOCAL row_security = off; SET LOCAL lock_timeout = '{_LOCK_TIMEOUT}'"
            )
            try:
                key = zlib.crc32(f"rio-partner {self.name}".encode())
                self._connection.execute("SELECT pg_advisory_xact_lock($1)", [key])
            except LockNotAvailable:
                raise Blocked from None
            yield

    def _read_catalog(self) -> set[str]:
        """Return the tables that we made. Their keys' names show that, and outlast a dump."""
        keys = dict(self.execute(_RELATIONS, "", self.name).fetchall())
        ours = {table for table, key in keys.items() if key.startswith(_key_prefix(table))}
        self._foreign = keys.keys() - ours
        self.stream_tables = ours - _OWN_TABLES.keys()
        return ours

    def _create(self, table: str, columns: str, key: str) -> None:
        if table in self._foreign:
            raise Failure(
                f"{self.name}.{table} was not made by rio-partner, and is left as it is. "
                "Rename it, or choose another schema with --schema.",
                Exit.REFUSED,
            )
        # Its end is random, since a table that was renamed keeps its key's name.
        key_name = _key_prefix(table) + secrets.token_hex(4)
        self.execute(f"CREATE TABLE {{table}} ({columns}, CONSTRAINT {key_name} PRIMARY KEY ({key}))", table)

    def _claim(self, stack_arn: str) -> None:
        """Enter the stack in a schema that has none. Whatever that holds is then copied afresh."""
        found = self.execute("SELECT arn, format FROM {table}", _STACK).fetchone()
        if found is None:
            self.execute("INSERT INTO {table} VALUES ($1, $2, 0)", _STACK, stack_arn, FORMAT)
            self.execute("UPDATE {table} SET position = ''", STATE)
            return
        arn, stored_format = found
        if stored_format > FORMAT:
            raise Failure(
                f"A later release has written the schema {self.name}. Install that one.", Exit.REFUSED
            )
        if arn != stack_arn:
            table = sql.Identifier(self.name, _STACK).as_string(self._connection)
            raise Failure(
                f"The schema {self.name} belongs to the stack {arn}, and this is {stack_arn}. "
                "Choose another schema with --schema. Or, to replace its rows with this stack's, run "
                f"`DELETE FROM {table}` first.",
                Exit.REFUSED,
            )

    def _match_state_to_tables(self) -> None:
        """Forget the positions of tables that were dropped. If all are lost, enter blank ones.

        An erasure goes by the customers that they name.
        """
        named = {stream for (stream,) in self.execute("SELECT DISTINCT stream FROM {table}", STATE)}
        changed = 0
        for stream in named - self.stream_tables:
            changed += self.execute("DELETE FROM {table} WHERE stream = $1", STATE, stream).rowcount
        if not named:
            for stream in self.stream_tables:
                held = self.execute("SELECT DISTINCT integration_id, $1::text FROM {table}", stream, stream)
                changed += self.execute_many(
                    "INSERT INTO {table} VALUES ($1, $2, '')", STATE, held.fetchall()
                )
        if changed:
            self._count_change()

    def _count_change(self) -> None:
        self.execute("UPDATE {table} SET changes = changes + 1", _STACK)

    def _composed(self, statement: str, table: str) -> sql.Composed:
        return sql.SQL(statement).format(table=sql.Identifier(self.name, table))


def _key_prefix(table: str) -> str:
    return f"_rio_key_{zlib.crc32(table.encode()):08x}_"
