"""Reads one customer's stream from the records table and the bucket, and knows the shape of its items."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import islice
from typing import Any

from rio_partner.aws import keys
from rio_partner.aws.bucket import Bucket
from rio_partner.aws.keys import Item
from rio_partner.aws.table import Table
from rio_partner.records.model import Content, Missing, Row, StoredFile
from rio_partner.records.state import HEAD_GROUPS, Head
from rio_partner.rio.entry import children_of

_ROWS_PER_READ = 100
_DESCRIBING = ("digest", "spilled_size", "spilled_as", "parent", "file", "missing", "removed", "month")


def _only(*names: str) -> Item:
    """Return the options that read only these attributes. Many names are reserved words of DynamoDB's."""
    placeholders = {f"#{name}": name for name in names}
    return {"ProjectionExpression": ", ".join(placeholders), "ExpressionAttributeNames": placeholders}


_WITHOUT_TEXT = _only("pk", "sk", "format", "id", *_DESCRIBING)


class Records:
    """The stored rows and the head of one customer's stream."""

    def __init__(self, table: Table, bucket: Bucket, integration_id: str, stream: str) -> None:
        self.table = table
        self.bucket = bucket
        self.integration_id = integration_id
        self.stream = stream
        self.rows_key = keys.rows(integration_id, stream)
        self.progress_key = keys.progress(integration_id, stream)

    def head(self) -> Head:
        """Read the head. A stream that was never written has an empty one."""
        return head_from_item(self.table.get(keys.to_wire((self.progress_key, keys.HEAD))))

    def get(self, row_id: str, *, skipped: bool = False) -> Row | None:
        """Read one row by its id."""
        item = self.table.get(keys.to_wire((self.rows_key, keys.row(row_id, skipped=skipped))))
        return _row(item) if item else None

    def get_many(
        self, sort_keys: Sequence[str], *, deleted_too: bool = False, **options: Any
    ) -> dict[str, Row]:
        """Read the rows that exist, by their sort keys.

        With `deleted_too`, a tombstone is found by its record's key too, and the other way round.
        """
        items = self.table.get_many([(self.rows_key, key) for key in sort_keys], **options)
        found = {key: _row(item) for (_, key), item in items.items()}
        if deleted_too:
            absent = [key for key in sort_keys if key not in found and not key.startswith(keys.SKIPPED)]
            twins = self.get_many([keys.twin(key) for key in absent], **options)
            found |= {keys.twin(key): row for key, row in twins.items()}
        return found

    def describe(self, sort_keys: Sequence[str], *, deleted_too: bool = True) -> dict[str, Row]:
        """Read rows as `get_many` does, but without their text."""
        return self.get_many(sort_keys, deleted_too=deleted_too, **_WITHOUT_TEXT)

    def describe_all(self, after: str | None) -> Iterator[tuple[str, Row]]:
        """Yield every row after a sort key as `rows` does, but without its text."""
        return self.rows("", after, **_WITHOUT_TEXT)

    def scan(
        self, after: str | None, batch: int, *, skipped: bool, parent: str | None = None
    ) -> Iterator[tuple[str, Row]]:
        """Yield either the records or the skipped records, of one parent or of all."""
        id_prefix = "" if parent is None else children_of(parent)
        return self.rows(keys.row(id_prefix, skipped=skipped), after, Limit=batch)

    def rows(self, prefix: str, after: str | None, **options: Any) -> Iterator[tuple[str, Row]]:
        """Yield rows with their sort keys, in that order.

        Tombstones are left out, except those of format 2 that the cleaning has yet to move.
        """
        items = self.table.partition(self.rows_key, prefix, after, before=keys.TOMBSTONE, **options)
        return ((item["sk"]["S"], _row(item)) for item in items)

    def rows_and_tombstones(self, after: str | None) -> Iterator[tuple[str, Row]]:
        """Yield every row after a sort key, and then every tombstone."""
        return ((item["sk"]["S"], _row(item)) for item in self.table.partition(self.rows_key, "", after))

    def keys_in(self, month: str, after: str | None) -> Iterator[str]:
        """Yield the sort keys of the rows that describe one month's files."""
        return (
            keys.checked(item)["sk"]["S"] for item in self.table.partition(self.month_key(month), "", after)
        )

    def all_contents(self) -> Iterator[Content]:
        """Yield each content of each file. It reads the whole stream, but little of each row."""
        for item in self.table.partition(self.rows_key, keys.RECORD, **_only("file", "format")):
            if "file" in keys.checked(item):
                yield from _file(item["file"]["S"]).contents

    def text(self, row: Row) -> bytes | None:
        """Return a row's text, or None if it is deleted or its object has been replaced meanwhile."""
        if row.spilled_size:
            return self.bucket.read(self.spilled_key(row.spilled_as))
        return row.text

    def changes(self, after: int, settled: int, limit: int) -> Iterator[tuple[int, Row]]:
        """Yield the latest state of up to `limit` records that changed after change number `after`."""
        changed = self._changed_keys(after, settled, limit)
        for start in range(0, len(changed), _ROWS_PER_READ):
            some = changed[start : start + _ROWS_PER_READ]
            rows = self.get_many([key for _, key in some], deleted_too=True)
            for seq, key in some:
                if key not in rows:
                    return
                yield seq, rows[key]

    def _changed_keys(self, after: int, settled: int, limit: int) -> list[tuple[int, str]]:
        """Return the number and the sort key of each change.

        A query can see part of a transaction. Past `settled`, a gap in the numbers may be a change that is
        about to appear, so the feed stops there rather than let a cursor pass it.
        """
        found = self.table.query(
            IndexName="changes",
            KeyConditionExpression="pk = :pk AND seq > :after",
            ExpressionAttributeValues={":pk": {"S": self.rows_key}, ":after": {"N": str(after)}},
            ConsistentRead=True,
            Limit=limit,
        )
        changed = []
        for item in islice(found, limit):
            seq = int(item["seq"]["N"])
            if seq > max(after, settled) + 1:
                break
            changed.append((seq, item["sk"]["S"]))
            after = seq
        return changed

    def spilled_key(self, name: str | None) -> str:
        """Return where in the bucket a large record lies."""
        return keys.record_object(self.integration_id, self.stream, name or "")

    def file_key(self, sha256: str) -> str:
        """Return where in the bucket a file's content lies, or with "" the prefix of all."""
        return keys.file_object(self.integration_id, self.stream, sha256)

    def month_key(self, month: str) -> str:
        """Return the partition that names the rows of one month's files."""
        return keys.month(self.integration_id, self.stream, month)

    def to_item(self, row: Row, seq: int | None) -> Item:
        """Return the item that stores a row as change number `seq`."""
        key = keys.twin(row.key) if row.deleted else row.key
        item = keys.to_wire((self.rows_key, key))
        # Ids and names are JSON, since they may hold half of a surrogate pair, which DynamoDB refuses.
        item["id"] = {"S": json.dumps(row.id)}
        if row.digest:
            item["digest"] = {"S": row.digest}
        if row.text:
            item["text"] = {"S": row.text.decode()}
        if row.spilled_size:
            item["spilled_size"] = {"N": str(row.spilled_size)}
            item["spilled_as"] = {"S": row.spilled_as}
        if row.parent:
            item["parent"] = {"S": json.dumps(row.parent)}
        if row.file:
            item["file"] = {"S": _file_text(row.file)}
        if row.missing:
            item["missing"] = {"S": json.dumps(asdict(row.missing))}
        if row.removed:
            item["removed"] = {"S": row.removed}
        if row.month:
            item["month"] = {"S": row.month}
        if seq:
            item["seq"] = {"N": str(seq)}
        return item


def _row(item: Item) -> Row:
    keys.checked(item)
    spilled_size = spilled_as = None
    if "spilled_size" in item:
        spilled_size = int(item["spilled_size"]["N"])
        # Before format 3, an object was named by its row's digest.
        spilled_as = (item.get("spilled_as") or item["digest"])["S"]
    return Row(
        id=json.loads(item["id"]["S"]),
        digest=item.get("digest", {}).get("S"),
        text=item["text"]["S"].encode() if "text" in item else None,
        spilled_size=spilled_size,
        file=_file(item["file"]["S"]) if "file" in item else None,
        skipped=item["sk"]["S"].startswith(keys.SKIPPED),
        parent=json.loads(item["parent"]["S"]) if "parent" in item else None,
        spilled_as=spilled_as,
        seq=int(item["seq"]["N"]) if "seq" in item else None,
        missing=_missing(item["missing"]["S"]) if "missing" in item else None,
        removed=item.get("removed", {}).get("S"),
        month=item.get("month", {}).get("S"),
    )


def _file_text(file: StoredFile) -> str:
    """Write a file as every format has: its name beside its present content. Format 4 adds `earlier`."""
    *earlier, present = map(asdict, file.contents)
    return json.dumps({"name": file.name, **present, "earlier": earlier}, separators=(",", ":"))


def _file(text: str) -> StoredFile:
    present = json.loads(text)
    name, earlier = present.pop("name"), present.pop("earlier", [])
    return StoredFile(name, tuple(Content(**each) for each in [*earlier, present]))


def _missing(text: str) -> Missing:
    members = json.loads(text)
    return Missing(**members | {"absent": tuple(members["absent"])})


def head_attributes(head: Head) -> Item:
    """Return the attributes that store a head."""
    doc = {}
    for name, value in head.model_dump(exclude_defaults=True, by_alias=True).items():
        if name in HEAD_GROUPS:
            doc.update(value)
        else:
            doc[name] = value
    # Not pydantic's JSON, which has no way to write a key or a link with half of a surrogate pair.
    return {"doc": {"S": json.dumps(doc, separators=(",", ":"))}}


def head_from_item(item: Item | None) -> Head:
    """Return the head that an item of any format stores."""
    if item is None:
        return Head()
    doc = json.loads(item["doc"]["S"])
    if int(item["format"]["N"]) < 3:
        _upgrade_to_format_3(doc)
    if {"files", "failed_files"} & doc.get("checkpoint", {}).keys():
        del doc["checkpoint"]  # Before format 4 a failed file got no row, so this sync must list it again.
    # Each group is given the whole document, and takes its own fields from it.
    return Head.model_validate(doc | dict.fromkeys(HEAD_GROUPS, doc))


def _upgrade_to_format_3(doc: dict[str, Any]) -> None:
    if doc.get("deletions"):  # Its tombstones lie among the rows, from where the cleaning moves them.
        doc["unclean_after"] = ""
    checkpoint = doc.get("checkpoint")
    if not checkpoint:
        return
    # Until then, all paging was guessed and had one flat position.
    old = checkpoint.get("position", {})
    checkpoint["position"] = {**old, "guess": old}
    if "offset" in old:
        checkpoint["position"] |= {"at": str(old["offset"]), "overlap": old.get("last_id")}
