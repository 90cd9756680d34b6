"""Spares moto work that changes none of its answers. Importing this module is what applies most of it."""

from collections import deque
from contextlib import contextmanager, nullcontext
from copy import copy
from functools import cache
from unittest import mock

from moto import backend_index, mock_aws
from moto.core import responses
from moto.core.base_backend import BaseBackend
from moto.dynamodb.comparisons import ConditionExpressionParser, get_comparison_func
from moto.dynamodb.models import utilities
from moto.dynamodb.models.dynamo_type import DynamoType, Item
from moto.dynamodb.models.table import Table
from moto.dynamodb.parsing.reserved_keywords import ReservedKeywords

SERVICES = ("dynamodb", "events", "s3", "secretsmanager", "sqs")


@contextmanager
def mocked_aws():
    aws = mock_aws(config={"core": {"reset_boto3_session": False, "passthrough": {"urls": []}}})
    # Or moto would register each of its 200 hosts with `requests`, and try them on every call to RIO.
    with mock.patch.object(backend_index, "backend_url_patterns", []):
        aws.start()
    try:
        yield
    finally:
        aws.stop()


def sharing_items(request):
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


def replacing(owner, name):
    """The decorated function gets moto's own as its first argument."""

    def replace(function):
        own = getattr(owner, name)
        if isinstance(own, property):
            setattr(owner, name, property(lambda self: function(own.fget, self)))
        else:
            setattr(owner, name, lambda *given, **named: function(own, *given, **named))

    return replace


@replacing(Table, "query")
def _(query, table, key, comparison, bounds, limit, start, forward, paths, index, *more, **named):
    """moto sorts the whole table before it looks at the key, and then weighs every item."""
    narrowed = copy(table)
    if table.range_key_attr:
        narrowed.all_items = lambda: _candidates(table, key, comparison, bounds, index)
    return query(narrowed, key, comparison, bounds, limit, start, forward, paths, index, *more, **named)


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
    # A neighbour on each side stays, since it decides whether a full page has a LastEvaluatedKey.
    return found[max(places[0] - 1, 0) : places[-1] + 2] if places else []


@replacing(Item, "project")
def _(project, item, paths):
    """moto converts the whole item for each path."""
    if any(len(path) > 1 or "[" in path[0] for path in paths):
        return project(item, paths)
    projected = copy(item)
    projected.attrs = {name: item.attrs[name] for [name] in paths if name in item.attrs}
    return projected


@replacing(DynamoType, "cast_value")
def _(cast, value):
    return value.value if value.type == "S" else cast(value)


@replacing(utilities, "dynamo_to_dict")
def _(convert, value):
    """moto runs an import statement for each value."""
    is_simple = type(value) is DynamoType and value.type in ("S", "N")
    return {value.type: value.value} if is_simple else convert(value)


@replacing(ConditionExpressionParser, "_lex_condition_expression")
def _(lex, parser):
    return deque(_tokens(lex, parser.condition_expression))


@cache
def _tokens(lex, expression):
    return lex(ConditionExpressionParser(expression, None, None))


_urls = {}


@replacing(BaseBackend, "urls")
def _(find, backend):
    """moto builds them for each call, and for S3 reloads a module to do so."""
    if type(backend) not in _urls:
        _urls[type(backend)] = find(backend)
    return _urls[type(backend)]


responses.method_names_from_class = cache(responses.method_names_from_class)
ReservedKeywords.KEYWORDS = frozenset(ReservedKeywords.get_reserved_keywords())
backend_index.backend_url_patterns.sort(key=lambda entry: entry[0] not in SERVICES)
