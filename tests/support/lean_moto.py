"""Replaces ten of moto's internals with quicker ones that give the same answers.

Importing this module changes nothing. `make test-plain-moto` runs a slice of the tests without it.
"""

from collections import deque
from contextlib import ExitStack, contextmanager, nullcontext
from copy import copy
from functools import cache
from unittest import mock

from moto import backend_index
from moto.core import responses
from moto.core.base_backend import BaseBackend
from moto.dynamodb.comparisons import ConditionExpressionParser, get_comparison_func
from moto.dynamodb.models import utilities
from moto.dynamodb.models.dynamo_type import DynamoType, Item
from moto.dynamodb.models.table import Table
from moto.dynamodb.parsing.reserved_keywords import ReservedKeywords

SERVICES = ("dynamodb", "events", "s3", "secretsmanager", "sqs")

_own_query = Table.query
_own_project = Item.project
_own_cast_value = DynamoType.cast_value.fget
_own_dynamo_to_dict = utilities.dynamo_to_dict
_own_lex = ConditionExpressionParser._lex_condition_expression
_own_urls = BaseBackend.urls.fget


def _query(table, key, comparison, bounds, limit, start, forward, paths, index, *more, **named):
    """Queries only the items that can match. moto sorts the whole table before it looks at the key."""
    narrowed = copy(table)
    if table.range_key_attr:
        narrowed.all_items = lambda: _candidates(table, key, comparison, bounds, index)
    return _own_query(narrowed, key, comparison, bounds, limit, start, forward, paths, index, *more, **named)


def _candidates(table, key, comparison, bounds, index):
    if index in {each.name for each in table.global_indexes}:
        name = table.get_index(index).schema[0]["AttributeName"]
        found = [item for part in table.items.values() for item in part.values() if name in item.attrs]
    else:
        found = table.items.get(key, {}).values()
    found = sorted(found, key=lambda item: (item.hash_key.cast_value, item.range_key.cast_value))
    if index or not comparison:
        return found
    holds, values = get_comparison_func(comparison), [bound.cast_value for bound in bounds]
    places = [place for place, item in enumerate(found) if holds(item.range_key.cast_value, *values)]
    if not places:
        return []
    # A neighbour on each side stays, since it decides whether a full page has a LastEvaluatedKey.
    return found[max(places[0] - 1, 0) : places[-1] + 2]


def _project(item, paths):
    """Picks top-level attributes directly. moto converts the whole item for each path."""
    if any(len(path) > 1 or "[" in path[0] for path in paths):
        return _own_project(item, paths)
    projected = copy(item)
    projected.attrs = {name: item.attrs[name] for [name] in paths if name in item.attrs}
    return projected


def _cast_value(value):
    if value.type == "S":
        return value.value
    return _own_cast_value(value)


def _dynamo_to_dict(value):
    """Converts a string or a number directly. moto runs an import statement for each value."""
    if type(value) is DynamoType and value.type in ("S", "N"):
        return {value.type: value.value}
    return _own_dynamo_to_dict(value)


def _lex(parser):
    return deque(_tokens(parser.condition_expression))


@cache
def _tokens(expression):
    return _own_lex(ConditionExpressionParser(expression, None, None))


_known_urls = {}


def _urls(backend):
    """Builds each service's URLs once. moto does so for each call, and for S3 reloads a module."""
    if type(backend) not in _known_urls:
        _known_urls[type(backend)] = _own_urls(backend)
    return _known_urls[type(backend)]


_OUR_SERVICES_FIRST = sorted(backend_index.backend_url_patterns, key=lambda entry: entry[0] not in SERVICES)

# The tenth, `Table.__deepcopy__`, depends on the request: see `sharing_items`.
REPLACEMENTS = {
    (Table, "query"): _query,
    (Item, "project"): _project,
    (DynamoType, "cast_value"): property(_cast_value),
    (utilities, "dynamo_to_dict"): _dynamo_to_dict,
    (ConditionExpressionParser, "_lex_condition_expression"): _lex,
    (ReservedKeywords, "KEYWORDS"): frozenset(ReservedKeywords.get_reserved_keywords()),
    (BaseBackend, "urls"): property(_urls),
    (responses, "method_names_from_class"): cache(responses.method_names_from_class),
    (backend_index, "backend_url_patterns"): _OUR_SERVICES_FIRST,
}


@contextmanager
def with_lean_internals(aws):
    """Starts the mock `aws`, and keeps moto's internals replaced until it stops."""
    with ExitStack() as cleanup:
        # Or moto would register each of its 200 hosts with `requests`, and try them on every call to RIO.
        with mock.patch.object(backend_index, "backend_url_patterns", []):
            cleanup.enter_context(aws)
        for (owner, name), replacement in REPLACEMENTS.items():
            cleanup.enter_context(mock.patch.object(owner, name, replacement))
        yield


def sharing_items(request):
    """Lets a transaction's rollback share the table's items, which moto would copy one by one.

    Only an update would change an item in place.
    """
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
