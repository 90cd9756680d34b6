"""Reads and writes the copy's rows. Each write is one transaction, with the state that belongs to it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from rio_partner.client import Update, storable_id
from rio_partner.client.following import advance, state_key
from rio_partner_cli.failure import Failure
from rio_partner_cli.replicate.rows import CustomerRow, record_row
from rio_partner_cli.replicate.schema import CUSTOMERS, STATE, Schema

# psycopg is several times slower to send an array than JSON.
_AMONG_THE_IDS = "integration_id = $1 AND id = ANY(ARRAY(SELECT json_array_elements_text($2::json)))"
_ANY_BETWEEN = "SELECT FROM {table} WHERE integration_id = $1 AND id BETWEEN $2 AND $3 ORDER BY id LIMIT 1"
_UPDATE_RECORD = """
    UPDATE {table} SET (parent, time, data, raw) = ($3, $4, $5, $6)
    WHERE integration_id = $1 AND id = $2
    AND (parent, time, data, raw) IS DISTINCT FROM ($3::text, $4::timestamptz, $5::jsonb, $6::text)
"""
_SAVE_POSITION = """
    INSERT INTO {table} AS state (integration_id, stream, position, had_rows) VALUES ($1, $2, $3, $4)
    ON CONFLICT (integration_id, stream) DO UPDATE SET position = $3, had_rows = state.had_rows OR $4
"""
_CUSTOMER_COLUMNS = ", ".join(CustomerRow._fields[1:])  # All but the key.
_CUSTOMER_VALUES = ", ".join(f"${number}" for number in range(2, len(CustomerRow._fields) + 1))
_SAVE_CUSTOMER = f"""
    INSERT INTO {{table}} (integration_id, {_CUSTOMER_COLUMNS}) VALUES ($1, {_CUSTOMER_VALUES})
    ON CONFLICT (integration_id) DO UPDATE SET ({_CUSTOMER_COLUMNS}) = ({_CUSTOMER_VALUES})
"""
_WITH_EXPIRED_ROWS = """
    SELECT feed.key FROM json_each_text($1::json) AS feed
    WHERE (SELECT min(time) FROM {table} WHERE integration_id = feed.key::uuid) < feed.value::timestamptz
"""
_NOTE_CURRENT = """
    UPDATE {table} AS state SET current_at = $1, synced_at = coalesce(feed.synced_at, state.synced_at)
    FROM json_to_recordset($2::json) AS feed (integration_id uuid, stream text, synced_at timestamptz)
    WHERE (state.integration_id, state.stream) = (feed.integration_id, feed.stream)
"""


@dataclass(frozen=True)
class Tally:
    """How many rows of a table were changed, and how."""

    added: int = 0
    updated: int = 0
    deleted: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.added + other.added, self.updated + other.updated, self.deleted + other.deleted)


class Tables:
    """The rows of an open schema. `state` and `customers` say what it holds, without a query."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        with schema.transaction(counted=False):
            positions = schema.execute("SELECT integration_id::text, stream, position FROM {table}", STATE)
            self.state = {state_key(customer, stream): position for customer, stream, position in positions}
            rows = schema.execute(
                f"SELECT integration_id::text, {_CUSTOMER_COLUMNS} FROM {{table}}", CUSTOMERS
            )
            self.customers = {row[0]: CustomerRow(*row) for row in rows}

    def apply(self, update: Update) -> Tally:
        """Store one of `follow`'s updates, with its position."""
        customer, stream = update.integration_id, update.stream
        with self._schema.transaction(counted=True):
            tally = self._delete(stream, "integration_id = $1", customer) if update.reset else Tally()
            if update.changes:
                tally += self._store_changes(update)
            if update.position is None:
                forget = "DELETE FROM {table} WHERE integration_id = $1 AND stream = $2"
                self._schema.execute(forget, STATE, customer, stream)
            else:
                self._schema.execute(
                    _SAVE_POSITION, STATE, customer, stream, update.position, tally.added > 0
                )
        advance(self.state, update)
        return tally

    def start_over_if_emptied(self, stream: str) -> None:
        """Forget a stream's positions if its table has had rows and has none, as after a TRUNCATE."""
        with self._schema.transaction(counted=False):
            had_rows = self._schema.execute(
                "SELECT FROM {table} WHERE stream = $1 AND had_rows", STATE, stream
            )
            if not had_rows.rowcount or self._schema.execute("SELECT FROM {table} LIMIT 1", stream).rowcount:
                return
        with self._schema.transaction(counted=True):
            self._schema.execute("DELETE FROM {table} WHERE stream = $1", STATE, stream)
        self.state = {key: position for key, position in self.state.items() if not key.endswith(f"/{stream}")}

    def with_expired_rows(self, stream: str, kept_from: Mapping[str, datetime]) -> list[str]:
        """Return those of the customers who have rows from before their `kept_from`."""
        with self._schema.transaction(counted=False):
            found = self._schema.execute(_WITH_EXPIRED_ROWS, stream, json.dumps(kept_from, default=str))
            return [customer for (customer,) in found]

    def expire(self, stream: str, customer: str, kept_from: datetime) -> Tally:
        with self._schema.transaction(counted=False):
            return self._delete(stream, "integration_id = $1 AND time < $2", customer, kept_from)

    def save_customers(self, rows: list[CustomerRow]) -> Tally:
        changed = [row for row in rows if row != self.customers.get(row.integration_id)]
        added = sum(row.integration_id not in self.customers for row in changed)
        with self._schema.transaction(counted=added > 0):
            self._schema.execute_many(_SAVE_CUSTOMER, CUSTOMERS, changed)
        return Tally(added=added, updated=len(changed) - added)

    def delete_customer(self, customer: str) -> Tally:
        with self._schema.transaction(counted=True):
            tally = self._delete(CUSTOMERS, "integration_id = $1", customer)
        self.customers.pop(customer, None)
        return tally

    def note_current(self, at: datetime, feeds: list[dict[str, object]]) -> None:
        """Note that the copies of these feeds hold all that the stack had at that time."""
        with self._schema.transaction(counted=False):
            self._schema.execute(_NOTE_CURRENT, STATE, at, json.dumps(feeds, default=str))

    def _store_changes(self, update: Update) -> Tally:
        """Delete, update and add rows. The new ones go by COPY, which needs no right beyond the schema."""
        customer, stream = UUID(update.integration_id), update.stream
        latest = {change.id: change for change in update.changes}.values()
        gone = [storable_id(change.id) for change in latest if change.deleted]
        rows = [record_row(customer, change) for change in latest if not change.deleted]

        tally = self._delete(stream, _AMONG_THE_IDS, customer, json.dumps(gone)) if gone else Tally()
        present = self._present(stream, customer, [row.id for row in rows])
        updated = self._schema.execute_many(
            _UPDATE_RECORD, stream, [row for row in rows if row.id in present]
        )
        new = [row for row in rows if row.id not in present]
        self._schema.copy(stream, new)
        return tally + Tally(added=len(new), updated=updated)

    def _present(self, stream: str, customer: UUID, ids: list[str]) -> set[str]:
        """Return those of the ids that have a row. In a series' first copy, one look shows that none has."""
        if not ids or not self._schema.execute(_ANY_BETWEEN, stream, customer, min(ids), max(ids)).rowcount:
            return set()
        statement = f"SELECT id FROM {{table}} WHERE {_AMONG_THE_IDS}"
        return {row_id for (row_id,) in self._schema.execute(statement, stream, customer, json.dumps(ids))}

    def _delete(self, table: str, condition: str, *values: object) -> Tally:
        deleted = self._schema.execute(f"DELETE FROM {{table}} WHERE {condition}", table, *values).rowcount
        if self._schema.execute(f"SELECT FROM {{table}} WHERE {condition} LIMIT 1", table, *values).rowcount:
            raise Failure("A trigger or a rule on the table keeps rows from being deleted. Remove it.")
        return Tally(deleted=deleted)
