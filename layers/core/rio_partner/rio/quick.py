"""Reads an ordinary page of a series ten times as fast as `EntryReader`, and leaves any other page to it.

An entry is never compared, so one with a key needs no digest, and only its key and time need parsing.
"""

from collections.abc import Collection
from functools import cache
from operator import attrgetter
from types import GenericAlias
from typing import Annotated, Any

import msgspec
import requests
from msgspec import Raw

from rio_partner.models import json_text
from rio_partner.models.json_path import Steps, names, steps
from rio_partner.models.json_text import Shape
from rio_partner.models.record import Entry
from rio_partner.rio.page import MAX_KEY_LENGTH, EntryReader

Names = tuple[str, ...]

_UNUSUAL = (msgspec.MsgspecError, ValueError, LookupError, AttributeError, RecursionError)
_PLAIN = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_KEY_LENGTH)] | int
_members = msgspec.json.Decoder(dict[str, Raw]).decode
_items = msgspec.json.Decoder(list[Raw]).decode


class QuickReader(EntryReader):
    def split(self, body: bytes, response: requests.Response) -> tuple[Any, list[Entry], Shape]:
        wanted = [*self._key, *self._wanted]
        if len(self._key) != 1 or len(wanted) != 2 or any(None in steps(path) for path in wanted):
            return super().split(body, response)
        paths = [*map(names, wanted)]
        try:
            body.decode()  # msgspec does not check the text that it passes over.
            rest, listed = _carved(body, self._records)
            texts = [*map(bytes, _items(listed))]
            pick = attrgetter(*(".".join(map(_field, path)) for path in paths))
            found = [*map(pick, _decoder(*paths).decode(listed))]
        except _UNUSUAL:
            return super().split(body, response)
        if self._drop:
            texts = [without(text, self._drop) for text in texts]
        path = wanted[1]
        entries = [
            Entry(f"{key}", b"", text, {path: f"{time}"})
            for (key, time), text in zip(found, texts, strict=True)
        ]
        return super().split(rest, response)[0], entries, "list"


def without(text: bytes, paths: Collection[Names]) -> bytes:
    """As `json_text.without`."""
    if not text.startswith((b"{", b"[")):
        return text
    try:
        members = _members(text)
    except _UNUSUAL:
        return json_text.without(text.decode(), paths).encode()
    met = members.keys() & {path[0] for path in paths}
    for name in met:
        if () in (onward := [path[1:] for path in paths if path[0] == name]):
            del members[name]
        else:
            members[name] = Raw(without(bytes(members[name]), onward))
    return msgspec.json.encode(members) if met else text


def _carved(value: bytes | Raw, path: Steps) -> tuple[bytes, bytes | Raw]:
    """The value with an empty list at `path`, and what stood there."""
    if not path:
        return b"[]", value
    members: dict[Any, Raw] = _members(value)
    rest, found = _carved(members[path[0]], path[1:])
    return msgspec.json.encode(members | {path[0]: Raw(rest)}), found


@cache
def _decoder(*paths: Names) -> msgspec.json.Decoder[Any]:
    """Of a list in which each entry has a text or a whole number at each path."""
    return msgspec.json.Decoder(GenericAlias(list, _kind(paths)))


def _kind(paths: Collection[Names]) -> Any:
    if () in paths:
        return _PLAIN
    firsts = {_field(path[0]): path[0] for path in paths}
    fields = [
        (field, _kind([path[1:] for path in paths if path[0] == name])) for field, name in firsts.items()
    ]
    return msgspec.defstruct("Step", fields, rename=firsts, gc=False)


def _field(name: str) -> str:
    return f"f{name.encode().hex()}"
