"""Turns a stream back into the table that would declare it: to show it, or to take its fingerprint."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from rio_partner.declarations.fields import UNITS
from rio_partner.declarations.model import Stream
from rio_partner.text.json_path import steps, written

_DURATIONS = ("every", "overlap", "list_whole_every", "span", "late", "available", "keep")
_PATHS = ("key", "time_field", "size_field", "name_field", "modified_field", "owner_field")


def as_table(value: Any, key: str = "") -> Any:
    """Return a stream, or the value of its `key`, as a declaration would write it."""
    if is_dataclass(value):
        table = {}
        for field in fields(value):
            member = getattr(value, field.name)
            # Keys that hold nothing are left out, so that a key of a later release changes no fingerprint.
            if member not in (None, (), {}) or field.name == "key":
                table[field.name] = as_table(member, field.name)
        return table
    if isinstance(value, tuple):
        return [as_table(each, key) for each in value]
    if isinstance(value, Mapping):
        return dict(value)
    if key in _DURATIONS:
        unit = next((unit for unit, seconds in UNITS.items() if value % seconds == 0), "m")
        return f"{value / UNITS[unit]:g}{unit}"
    if key in _PATHS:  # Without needless quotes. Stored fingerprints were taken of this spelling.
        return written(steps(value))
    return value


def as_shown(stream: Stream) -> dict[str, Any]:
    """Return a stream's table with only the names of its headers, since a value may be a secret."""
    table: dict[str, Any] = as_table(stream)
    return table | {"headers": list(stream.headers)}


def fingerprint(stream: Stream, keys: Collection[str]) -> str:
    """Return a short digest of what a stream declares under `keys`."""
    table = {key: value for key, value in as_table(stream).items() if key in keys}
    return hashlib.blake2b(json.dumps(table, sort_keys=True).encode(), digest_size=6).hexdigest()


def toml_line(key: str, value: object) -> str:
    """Return `key = value` in TOML, on one line."""
    name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)
    return f"{name} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(toml_line(key, each) for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str) and '"' in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False)
