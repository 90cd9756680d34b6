"""Whatever the quick reader makes of a page, the plain one makes the same of it."""

import json
from dataclasses import replace
from types import SimpleNamespace

from hypothesis import example, given
from hypothesis import strategies as st

from rio_partner.models.errors import GarbledReply
from rio_partner.models.json_path import JsonPath
from rio_partner.rio.page import EntryReader
from rio_partner.rio.quick import QuickReader
from rio_partner.rio.streams import STREAMS

EVENTS = STREAMS["vehicle_events"]
STREAM = replace(
    EVENTS,
    records=JsonPath("a.b"),
    key=JsonPath("a.id"),
    series=replace(EVENTS.series, time=JsonPath("a.b")),
    drop=(JsonPath("c.a"), JsonPath("a.c")),
)
plain = st.sampled_from(["x", 'ü"', 7, 2**70])
values = st.recursive(
    plain | st.sampled_from([None, "", 1.5, True, "\ud83d", float("nan")]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("abc"), inner, max_size=3),
    max_leaves=6,
)
members = st.fixed_dictionaries({"id": plain, "b": plain}, optional={"c": values})
entries = st.fixed_dictionaries({"a": members}, optional={"c": values})
pages = st.fixed_dictionaries(
    {"b": st.lists(entries, max_size=3) | st.lists(entries | values, max_size=3) | values},
    optional={"c": values},
)


def outcome(reader, body):
    try:
        envelope, found, shape = reader(STREAM).split(body, SimpleNamespace(headers={}))
    except (ValueError, GarbledReply) as error:
        return type(error)
    return envelope, shape, [(each.id, each.members, json.loads(each.text)) for each in found]


@given(
    st.builds(
        lambda page, indent: json.dumps({"a": page}, indent=indent).encode(),
        pages,
        st.sampled_from([None, 1]),
    )
)
@example(b'{"a": {"b": [{"a": {"id": 1, "b": 2}, "x": "\xff"}]}}')
@example(b'{"a": {"b": [{"a": {"id": 1, "b": 2, "\\u0063": 3}}]}} x')
@example(b'{"a": {"b": [{"a": {"id": 1, "b": 2, "\\u0063": 3}}]}}')
def test_both_readers_agree(body):
    assert outcome(QuickReader, body) == outcome(EntryReader, body)
