"""Serves a list's records and changes. RIO's records pass from the table to the page unparsed."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from rio_partner.api.cursors import NOT_OURS, Cursors
from rio_partner.api.pages import MAX_PAGE_BYTES, fill_page, join_page, printable, weight
from rio_partner.api.refusals import Refusal
from rio_partner.records.model import Row, StoredFile
from rio_partner.records.state import Head
from rio_partner.records.store import Records
from rio_partner.text.json_text import valid_json

# Keeps a request short even where an earlier format has left mostly tombstones among the records.
_MAX_ROWS_READ = 10_000
_A_FEW_DELETIONS = 20


@dataclass(frozen=True)
class ListReader:
    """Answers a request about one customer's list. Pages and records are JSON text."""

    store: Records
    cursors: Callable[[str], Cursors]  # For each kind of page.

    def records(self, parent: str | None, cursor: str | None, limit: int, *, skipped: bool) -> str:
        """Return a page of the current records or of the skipped ones, of one parent or of all."""
        if skipped:
            cursors = self.cursors("set-aside")
        elif parent is None:
            cursors = self.cursors("records")
        else:
            cursors = self.cursors(f"children of {parent!a}")
        rows = self.store.scan(cursors.open(cursor), max(limit + 1, 100), skipped=skipped, parent=parent)
        items, last, has_more = self._fill(rows, limit, as_changes=False)
        next_cursor = cursors.issue(last) if has_more and last else None
        return join_page(items, next_cursor, has_more)

    def record(self, record_id: str) -> str | None:
        """Return the current record with this id, if there is one."""
        return self._item(self.store.get(record_id), as_changes=False)

    def changes(self, cursor: str | None, limit: int) -> str:
        """Return a page of the changes after a cursor.

        A position is a change's number. While a new copy is given the current records first, a space and
        a sort key follow it.
        """
        cursors = self.cursors("changes")
        head = self.store.head()
        position = cursors.open(cursor) or _first_position(head)
        after, is_listing, listed_to = position.partition(" ")
        if not after.isdecimal() or int(after) > head.counts.seq:
            raise Refusal(400, NOT_OURS)

        if is_listing:
            rows = self.store.scan(listed_to, max(limit + 1, 100), skipped=False)
            items, last, has_more = self._fill(rows, limit, as_changes=True)
            if has_more:
                return join_page(items, cursors.issue(f"{after} {last or listed_to}"), has_more=True)
            return join_page(items, cursors.issue(after), has_more=int(after) < head.counts.seq)

        rows = ((str(seq), row) for seq, row in self.store.changes(int(after), head.counts.settled, limit))
        items, last, has_more = self._fill(rows, limit, as_changes=True)
        position = last or after
        # The head knows the last change, so no row need be read to see whether there is another.
        if len(items) == limit and int(position) < head.counts.seq:
            has_more = True
        return join_page(items, cursors.issue(position), has_more)

    def _fill(
        self, rows: Iterator[tuple[str, Row]], limit: int, *, as_changes: bool
    ) -> tuple[list[str], str | None, bool]:
        def shown() -> Iterator[tuple[str, Row | None]]:
            for position, row in islice(rows, _MAX_ROWS_READ):
                is_shown = as_changes or not row.deleted
                yield position, row if is_shown else None

        items, last, has_more = fill_page(shown(), limit, partial(self._item, as_changes=as_changes))
        return items, last, has_more or next(rows, None) is not None  # A row may lie beyond those read.

    def _item(self, row: Row | None, *, as_changes: bool) -> str | None:
        """Return a row's JSON. A tombstone has some only as a change."""
        if row is None or (row.deleted and not as_changes):
            return None
        members: dict[str, Any] = {"id": row.id}
        if row.parent is not None:
            members["parent"] = row.parent
        if as_changes:
            members["deleted"] = row.deleted
        if row.file:
            members["file"] = file_facts(row.file)
        opening = json.dumps(members)[:-1]
        if not row.spilled_size:
            data = valid_json(row.text.decode()) if row.text else "null"  # Rows of format 1 may hold NaN.
            return f'{opening}, "data": {data}}}'

        key = self.store.spilled_key(row.spilled_as)
        if row.spilled_size < MAX_PAGE_BYTES:
            body = self.store.text(row)
            if body is None:  # Replaced since the row was read.
                current = self.store.get(row.id, skipped=row.skipped)
                if current == row:
                    raise LookupError(f"The bucket has lost {key}.")
                return self._item(current, as_changes=as_changes)
            item = f'{opening}, "data": {valid_json(body.decode())}}}'
            if weight(item) <= MAX_PAGE_BYTES:
                return item
        return f'{opening}, "data": null, "data_url": {json.dumps(self.store.bucket.url(key))}}}'


def _first_position(head: Head) -> str:
    """Return where a new copy starts in the feed of changes.

    It has no use for deletions. Where those are the greater part, it gets the current records instead.
    """
    if head.counts.deletions > head.counts.records + _A_FEW_DELETIONS:
        return f"{head.counts.settled} "
    return "0"


def file_facts(file: StoredFile) -> dict[str, Any]:
    """Return the members of `FileFacts`."""
    name = None if file.name is None else printable(file.name)
    return {"file_name": name, "size": file.present.size, "sha256": file.present.sha256}
