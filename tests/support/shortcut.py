"""Hands DynamoDB's calls straight to moto's handler.

Signing, HTTP and serialising twice would take most of the quick tests' time. tests/e2e has all of that.
"""

from contextlib import nullcontext
from copy import copy
from unittest import mock

from botocore import xform_name
from moto.core import DEFAULT_ACCOUNT_ID
from moto.core.exceptions import JsonRESTError, ServiceException
from moto.dynamodb.models.dynamo_type import DynamoType
from moto.dynamodb.models.table import Table
from moto.dynamodb.responses import DynamoHandler

OPERATIONS = {"GetItem", "BatchGetItem", "Query", "Scan", "PutItem", "BatchWriteItem", "TransactWriteItems"}


def with_shortcut(make_call):
    def call(client, operation, request):
        if operation not in OPERATIONS:
            return make_call(client, operation, request)
        handler = DynamoHandler()
        handler.current_account, handler.region = DEFAULT_ACCOUNT_ID, client.meta.region_name
        handler.body = handler.params = _plain(request)
        try:
            with _sharing_items(request), _only_candidates(operation, request):
                return _plain(getattr(handler, xform_name(operation))().result)
        except (JsonRESTError, ServiceException):
            # A refused call has changed nothing, and the long way raises what botocore would.
            return make_call(client, operation, request)

    return call


def _sharing_items(request):
    """For a rollback, moto copies every item of a table. Only an update would change one in place."""
    actions = request.get("TransactItems")
    if not actions or any("Update" in action for action in actions):
        return nullcontext()
    written = (each.get("Item") or each["Key"] for action in actions for each in action.values())
    partitions = {DynamoType(item["pk"]) for item in written}

    def snapshot(table, _):
        saved = copy(table)
        saved.items = copy(table.items)
        saved.items.update({key: copy(table.items[key]) for key in partitions if key in table.items})
        return saved

    return mock.patch.object(Table, "__deepcopy__", snapshot, create=True)


def _only_candidates(operation, request):
    """For each query, moto sorts the whole table before it looks at the key."""
    values = request.get("ExpressionAttributeValues", {}) if operation == "Query" else {}
    if not values.keys() & {":pk", ":shard"}:
        return nullcontext()

    def candidates(table):
        if ":pk" in values:
            found = table.items.get(DynamoType(values[":pk"]), {}).values()
        else:
            found = (
                item for part in table.items.values() for item in part.values() if "due_at" in item.attrs
            )
        return sorted(found, key=lambda item: (item.hash_key.value, item.range_key.value))

    return mock.patch.object(Table, "all_items", candidates)


def _plain(value):
    """A copy, as the wire would give."""
    if isinstance(value, DynamoType):
        return {value.type: _plain(value.value)}
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items() if part is not None}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else value
