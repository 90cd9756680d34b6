"""Reads one customer's stream from the records table and the bucket."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import islice

from rio_partner.aws import keys
from rio_partner.aws.bucket import Bucket
from rio_partner.aws.keys import Item
from rio_partner.aws.table import Table
from rio_partner.models.progress import Head
from rio_partner.models.record import Row, StoredFile

_ROWS_PER_READ = 100
_WITHOUT_TEXT: Item = {
    "ProjectionExpression": "pk, sk, id, digest, spilled_size, #file, #format",
    "ExpressionAttributeNames": {"#file": "file", "#format": "format"},
}


class Records:
    def __init__(self, table: Table, bucket: Bucket, integration_id: str, stream: str) -> None:
        self.table = table
        self.bucket = bucket
        self.integration_id = integration_id
        self.stream = stream
        self.rows_key = keys.rows(integration_id, stream)
        self.progress_key = keys.progress(integration_id, stream)

    def head(self) -> Head:
        return head_from_item(self.table.get(keys.to_wire((self.progress_key, keys.HEAD))))

    def get(self, row_id: str, *, aside: bool = False) -> Row | None:
        item = self.table.get(keys.to_wire((self.rows_key, keys.row(row_id, aside=aside))))
        return _row(item) if item else None

    def describe(self, sort_keys: Sequence[str]) -> dict[str, Row]:
        """The rows that exist, without their text."""
        items = self.table.get_many([(self.rows_key, key) for key in sort_keys], **_WITHOUT_TEXT)
        return {key: _row(item) for (_, key), item in items.items()}

    def describe_all(self, after: str | None) -> Iterator[tuple[str, Row]]:
        items = self.table.partition(self.rows_key, after=after, **_WITHOUT_TEXT)
        return ((item["sk"]["S"], _row(item)) for item in items)

    def scan(self, after: str | None, batch: int, *, aside: bool) -> Iterator[tuple[str, Row]]:
        """Rows in the order of their sort keys, deleted ones included."""
        items = self.table.partition(self.rows_key, keys.ASIDE if aside else keys.RECORD, after, Limit=batch)
        return ((item["sk"]["S"], _row(item)) for item in items)

    def changes(self, after: int, settled: int, limit: int) -> Iterator[tuple[int, Row]]:
        """The latest state of up to `limit` records that changed after change number `after`.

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
        entries = []
        for entry in islice(found, limit):
            if (seq := int(entry["seq"]["N"])) > max(after, settled) + 1:
                break
            entries.append((after := seq, keys.from_wire(entry)))
        for start in range(0, len(entries), _ROWS_PER_READ):
            some = entries[start : start + _ROWS_PER_READ]
            items = self.table.get_many([key for _, key in some])
            for seq, key in some:
                if key not in items:
                    return
                yield seq, _row(items[key])

    def spilled_key(self, digest: str | None) -> str:
        return keys.record_object(self.integration_id, self.stream, digest or "")

    def file_key(self, file: StoredFile) -> str:
        return keys.file_object(self.integration_id, self.stream, file.sha256)

    def to_item(self, row: Row, seq: int | None) -> Item:
        # As JSON, since an id or a name may hold half of a surrogate pair, which DynamoDB refuses.
        item = keys.to_wire((self.rows_key, keys.row(row.id, aside=row.aside)))
        attributes = {
            "id": ("S", json.dumps(row.id)),
            "digest": ("S", row.digest),
            "text": ("S", row.text.decode() if row.text else None),
            "spilled_size": ("N", row.spilled_size),
            "file": ("S", json.dumps(asdict(row.file)) if row.file else None),
            "seq": ("N", seq),
        }
        return item | {name: {kind: str(value)} for name, (kind, value) in attributes.items() if value}


def head_attributes(head: Head) -> Item:
    # Not pydantic's JSON, which has no way to write a key or a link with half of a surrogate pair.
    return {"doc": {"S": json.dumps(head.model_dump(exclude_defaults=True), separators=(",", ":"))}}


def head_from_item(item: Item | None) -> Head:
    return Head.model_validate(json.loads(item["doc"]["S"])) if item else Head()


def _row(item: Item) -> Row:
    keys.checked(item)
    return Row(
        id=json.loads(item["id"]["S"]),
        digest=item.get("digest", {}).get("S"),
        text=item["text"]["S"].encode() if "text" in item else None,
        spilled_size=int(item["spilled_size"]["N"]) if "spilled_size" in item else None,
        file=StoredFile(**json.loads(item["file"]["S"])) if "file" in item else None,
        aside=item["sk"]["S"].startswith(keys.ASIDE),
    )
