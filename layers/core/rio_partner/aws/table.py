"""DynamoDB's calls, with the partial results and conflicts that each can have dealt with."""

import itertools
import secrets
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from botocore.exceptions import BotoCoreError, ClientError

from rio_partner.aws import keys
from rio_partner.aws.clients import error_code, is_transient
from rio_partner.aws.keys import Item, Key
from rio_partner.clock import Clock
from rio_partner.models.errors import AwsBusy

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

ReplyT = TypeVar("ReplyT")

_MAX_ROUNDS = 10
_TRANSIENT_REASONS = {"None", "TransactionConflict", "ThrottlingError", "ProvisionedThroughputExceeded"}


class ConditionFailed(Exception):
    """A transaction was not applied, because one of its conditions did not hold."""


class Table:
    """One DynamoDB table. All reads of the table itself are strongly consistent."""

    def __init__(self, client: "DynamoDBClient", name: str, clock: Clock, patience: float = 0) -> None:
        """A request that meets a transient error is repeated for `patience` seconds more."""
        self.client = client
        self.name = name
        self.clock = clock
        self._patience = patience

    def get(self, key: Item) -> Item | None:
        """Read one item, if it exists."""
        item = self._send(self.client.get_item, TableName=self.name, Key=key, ConsistentRead=True).get("Item")
        return keys.checked(item) if item else None

    def get_many(self, wanted: Sequence[Key], **options: Any) -> dict[Key, Item]:
        """Read those of the items that exist."""
        found: dict[Key, Item] = {}

        def get_batch(batch: list[Any]) -> Sequence[Any]:
            request: Any = {"Keys": batch, "ConsistentRead": True, **options}
            reply = self._send(self.client.batch_get_item, RequestItems={self.name: request})
            for item in reply["Responses"].get(self.name, []):
                found[keys.from_wire(item)] = keys.checked(item)
            unprocessed = reply.get("UnprocessedKeys", {}).get(self.name)
            return unprocessed["Keys"] if unprocessed else []

        # DynamoDB refuses a key given twice, as a record that changed between two pages of an index is.
        self._in_batches([keys.to_wire(key) for key in dict.fromkeys(wanted)], 100, get_batch)
        return found

    def query(self, **request: Any) -> Iterator[Item]:
        """Yield a query's items, from all its pages. Their format is not checked."""
        return self._items(self.client.query, request)

    def scan(self, sort_key_prefix: str) -> Iterator[Item]:
        """Yield the items with this prefix. It reads the whole table, so only the command calls it."""
        request = {
            "FilterExpression": "begins_with(sk, :prefix)",
            "ExpressionAttributeValues": {":prefix": {"S": sort_key_prefix}},
            "ConsistentRead": True,
        }
        return map(keys.checked, self._items(self.client.scan, request))

    def partition(
        self, pk: str, prefix: str = "", after: str | None = None, *, before: str = "", **options: Any
    ) -> Iterator[Item]:
        """Yield a partition's items, from the sort key after `after`. Their format is not checked.

        A query takes one condition on the sort key, so `before` counts only without a `prefix`.
        """
        condition = "pk = :pk"
        values = {":pk": {"S": pk}}
        if prefix:
            condition += " AND begins_with(sk, :bound)"
            values[":bound"] = {"S": prefix}
        elif before:
            condition += " AND sk < :bound"
            values[":bound"] = {"S": before}
        if after:
            options["ExclusiveStartKey"] = keys.to_wire((pk, after))
        return self.query(
            KeyConditionExpression=condition, ExpressionAttributeValues=values, ConsistentRead=True, **options
        )

    def between(self, pk: str, first: str, last: str, **options: Any) -> Iterator[Item]:
        """Yield a partition's items from one sort key to another, both included."""
        if first > last:  # DynamoDB would refuse it.
            return
        items = self.query(
            KeyConditionExpression="pk = :pk AND sk BETWEEN :first AND :last",
            ExpressionAttributeValues={":pk": {"S": pk}, ":first": {"S": first}, ":last": {"S": last}},
            ConsistentRead=True,
            **options,
        )
        for item in items:
            yield keys.checked(item)
            if item["sk"]["S"] == last:  # DynamoDB is reported to refuse a page that starts at the bound.
                return

    def put(self, item: Item) -> None:
        """Write an item, whatever is there."""
        self._send(self.client.put_item, TableName=self.name, Item=keys.stamped(item))

    def delete(self, key: Item) -> None:
        """Delete an item, if it exists."""
        self._send(self.client.delete_item, TableName=self.name, Key=key)

    def replace(
        self, key: Item, attributes: Item, revision: str | None, along: Sequence[Item] = ()
    ) -> str | None:
        """Write the item if it is still at `revision`, and return its new one. Otherwise return None.

        The actions in `along` are made with it, or not at all.
        """
        action = self.replacing(key, attributes, revision)
        try:
            if along:
                self.transact([action, *along])
            else:
                self._send(self.client.put_item, **action["Put"])
        except ConditionFailed:
            return None
        except ClientError as error:
            if error_code(error) in ("ConditionalCheckFailedException", "TransactionConflictException"):
                return None
            raise
        new_revision: str = action["Put"]["Item"]["revision"]["S"]
        return new_revision

    def replacing(self, key: Item, attributes: Item, revision: str | None) -> Item:
        """Return the action of a transaction that writes an item, if it is still at `revision`."""
        new_revision = secrets.token_hex(6)
        unchanged = "attribute_not_exists(pk)"
        values = {":new": {"S": new_revision}}
        if revision:
            unchanged = "revision = :old"
            values[":old"] = {"S": revision}
        action = self.putting(key | attributes | {"revision": {"S": new_revision}})
        # Our own new revision is accepted too: botocore repeats a write whose answer was lost.
        action["Put"]["ConditionExpression"] = f"{unchanged} OR revision = :new"
        action["Put"]["ExpressionAttributeValues"] = values
        return action

    def putting(self, item: Item) -> Item:
        """Return the action of a transaction that writes an item."""
        return {"Put": {"TableName": self.name, "Item": keys.stamped(item)}}

    def deleting(self, key: Key) -> Item:
        """Return the action of a transaction that deletes an item."""
        return {"Delete": {"TableName": self.name, "Key": keys.to_wire(key)}}

    def transact(self, actions: Sequence[Any]) -> None:
        """Apply all the actions or none, and try again after a conflict or throttling."""
        for _ in self.rounds():
            try:
                self._send(self.client.transact_write_items, TransactItems=actions)
                return
            except ClientError as error:
                cancellations = error.response.get("CancellationReasons", [])
                reasons = {each.get("Code", "None") for each in cancellations}
                if "ConditionalCheckFailed" in reasons:
                    raise ConditionFailed from error
                if not reasons or not reasons <= _TRANSIENT_REASONS:
                    raise

    def delete_many(self, unwanted: Sequence[Key]) -> None:
        """Delete any number of items, without a transaction."""

        def delete_batch(batch: list[Any]) -> Sequence[Any]:
            reply = self._send(self.client.batch_write_item, RequestItems={self.name: batch})
            return reply.get("UnprocessedItems", {}).get(self.name, [])

        requests = [{"DeleteRequest": {"Key": keys.to_wire(key)}} for key in unwanted]
        self._in_batches(requests, 25, delete_batch)

    def rounds(self) -> Iterator[int]:
        """Count attempts with a growing pause between them, and raise when there have been too many."""
        give_up_at = self.clock.now() + self._patience
        for number in itertools.count(1):
            yield number
            if number >= _MAX_ROUNDS and self.clock.now() >= give_up_at:
                raise AwsBusy(f"DynamoDB deferred a request {number} times.")
            self.clock.sleep(self.clock.jitter(min(0.01 * 2**number, 1)))

    def _items(self, call: Callable[..., Any], request: dict[str, Any]) -> Iterator[Item]:
        while True:
            reply = self._send(call, TableName=self.name, **request)
            yield from reply["Items"]
            if "LastEvaluatedKey" not in reply:
                return
            request["ExclusiveStartKey"] = reply["LastEvaluatedKey"]

    def _in_batches(self, left: list[Any], size: int, send: Callable[[list[Any]], Sequence[Any]]) -> None:
        """Send everything in batches. `send` returns the part of its batch that DynamoDB did not get to."""
        while left:
            batch, left = left[:size], left[size:]
            for _ in self.rounds():
                unprocessed = send(batch)
                if len(unprocessed) < len(batch):
                    break
            if unprocessed:
                left += unprocessed
                self.clock.sleep(self.clock.jitter(0.05))

    def _send(self, call: Callable[..., ReplyT], **request: Any) -> ReplyT:
        give_up_at = self.clock.now() + self._patience
        pause = 0.25
        while True:
            try:
                return call(**request)
            except (BotoCoreError, ClientError) as error:
                if not is_transient(error) or self.clock.now() + pause > give_up_at:
                    raise
            self.clock.sleep(self.clock.jitter(pause))
            pause = min(2 * pause, 2)
