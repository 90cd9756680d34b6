"""Cuts JSON text into its parts, so that a record can be kept as the very characters that RIO sent."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Container
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

from rio_partner.text.json_path import Steps

ItemT = TypeVar("ItemT")
Decode = Callable[[str, int], tuple[Any, int]]
# What stood at the path of the records. A path through a list has "gaps" if its ends were not all alike.
Shape = Literal["list", "list with gaps", "object", "absent"]

# In characters. Parsed, a text can take forty times its size.
LONGEST_PARSED = 2 * 1024 * 1024
# Of a number inside an integration. Many parsers refuse a whole document over a much longer one.
LONGEST_NUMBER = 1000


@dataclass(slots=True)
class Number:
    """A number as it was written. A float would round it, and an int has a limit on its digits."""

    text: str


class NoRecords(ValueError):
    """A plain value stands where the records should."""


EXACT = json.JSONDecoder(parse_float=Number, parse_int=Number, parse_constant=Number)

_CANONICAL = json.JSONEncoder(sort_keys=True, check_circular=False, default=lambda n: {"\0": n.text})
_MARK = re.compile(r"[ \t\r\n]*(.?)[ \t\r\n]*", re.DOTALL)
_NOTHING = re.compile(r"null|\{[ \t\r\n]*\}")
_TO_NEXT_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+")*+([\[\]{}])', re.DOTALL)
_STRING_OR_CONSTANT = re.compile(r'("(?:[^"\\]++|\\.)*+")|NaN|-?Infinity', re.DOTALL)


def whole_number(value: object) -> int | None:
    """Return a Number or a string of up to 18 digits as an int, and None for anything else."""
    text = value.text if isinstance(value, Number) else value
    return int(text) if isinstance(text, str) and text.isdecimal() and len(text) < 19 else None


def plain_text(values: list[Any]) -> str | None:
    """Return the text of what a path has found, if that is one number or one string that is not empty."""
    if len(values) != 1:
        return None
    value = values[0]
    if isinstance(value, Number):
        return value.text
    return value if isinstance(value, str) and value else None


def valid_json(text: str) -> str:
    """Replace NaN and Infinity by null. Some servers write them, although JSON has neither."""
    if "NaN" not in text and "Infinity" not in text:
        return text
    return _STRING_OR_CONSTANT.sub(lambda found: found[1] or "null", text)


def compact(value: object) -> str:
    """Write a value as JSON without spaces, each Number as it was spelled, which json.dumps cannot."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{compact(name)}:{compact(member)}" for name, member in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(compact, value)) + "]"
    return value.text if isinstance(value, Number) else json.dumps(value, ensure_ascii=False)


def content_digest(text: str, value: object) -> bytes:
    """Return a digest that is the same for any layout of a value, unless its text is too long to parse."""
    content = _CANONICAL.encode(value) if len(text) <= LONGEST_PARSED else text
    return hashlib.blake2b(content.encode(), digest_size=16).digest()


def split_items(
    text: str, read: Callable[[str, Any], ItemT], decode: Decode = EXACT.raw_decode
) -> tuple[dict[str, Any], list[ItemT]]:
    """Return the other members of `{"items": [...]}`, and what `read` makes of each item's text and value.

    Raises ValueError for any other shape.
    """
    envelope, items, shape = split_records(text, ("items",), read, decode)
    if shape != "list":
        raise ValueError('expected one list named "items"')
    return envelope, items


def split_records(
    text: str, path: Steps, read: Callable[[str, Any], ItemT], decode: Decode
) -> tuple[Any, list[ItemT], Shape]:
    """Return the reply without its records, what `read` makes of each, and what stood at `path`.

    Raises ValueError if the text is not JSON.
    """
    splitter = _Splitter(text, path, read, decode)
    first = re.search(r"[^ \t\r\n]", text)
    start = first.start() if first else 0
    envelope, end = splitter.descend(start, path)
    _expect(text, end, "")
    shape = splitter.shapes.pop() if len(splitter.shapes) == 1 else "list with gaps"
    return envelope, splitter.items, shape


@dataclass
class _Splitter(Generic[ItemT]):
    """Follows a path through a text, and takes out the records at its end."""

    text: str
    path: Steps
    read: Callable[[str, Any], ItemT]
    decode: Decode
    items: list[ItemT] = field(default_factory=list)
    shapes: set[Shape] = field(default_factory=set)

    def descend(self, start: int, rest: Steps) -> tuple[Any, int]:
        """Return the value at `start` without the records that `rest` leads to, and its end."""
        if not rest and not _NOTHING.match(self.text, start):
            return None, self._take_records(start)
        if rest and rest[0] is None and self.text.startswith("[", start):
            return self._through_list(start, rest[1:])
        if rest and rest[0] is not None and self.text.startswith("{", start):
            return self._through_object(start, rest[0], rest[1:])
        self.shapes.add("absent")
        return EXACT.raw_decode(self.text, start)

    def _through_list(self, start: int, rest: Steps) -> tuple[Any, int]:
        parts = []

        def read_part(at: int) -> int:
            part, end = self.descend(at, rest)
            parts.append(part)
            return end

        end = _read_container(self.text, start, "[]", read_part)
        if not parts:
            self.shapes.add("list")
        return (None, end) if "list" in self.shapes else (parts, end)

    def _through_object(self, start: int, step: str, rest: Steps) -> tuple[Any, int]:
        members: dict[str, Any] = {}

        def read_member(name: str, at: int) -> int:
            if name != step:
                members[name], end = EXACT.raw_decode(self.text, at)
            elif name in members:
                raise ValueError(f"expected no second list at character {at}")
            else:
                members[name], end = self.descend(at, rest)
            return end

        end = _read_object(self.text, start, read_member)
        if step not in members:
            self.shapes.add("absent")
        elif members[step] is None:
            del members[step]
        return members, end

    def _take_records(self, start: int) -> int:
        if self.text.startswith("[", start):
            self.shapes.add("list")
            return _read_container(self.text, start, "[]", self._take_record)
        if self.text.startswith("{", start):
            shape: Shape = "list" if None in self.path else "object"
            self.shapes.add(shape)
            return self._take_record(start)
        EXACT.raw_decode(self.text, start)  # If it is not even JSON, that is the error to raise.
        raise NoRecords(f"expected a list or an object at character {start}")

    def _take_record(self, start: int) -> int:
        value, end = self.decode(self.text, start)
        self.items.append(self.read(self.text[start:end], value))
        return end


def without(text: str, paths: Collection[tuple[str, ...]]) -> str:
    """Return one value's valid text, less the members at `paths`. Each passes through any list on its way.

    It calls itself only along a path, so no depth of nesting is too much for it.
    """
    if not paths or not text.startswith(("{", "[")):
        return text
    kept = _object_without(text, paths) if text.startswith("{") else _list_without(text, paths)
    return text if kept == text else kept


def _object_without(text: str, paths: Collection[tuple[str, ...]]) -> str:
    kept: list[str] = []
    removed = False

    def keep(name: str, start: int) -> int:
        nonlocal removed
        end = _end_of_value(text, start)
        onward = [path[1:] for path in paths if path[0] == name]
        value = text[start:end]
        cleaned = None if () in onward else without(value, onward)  # None if a path ends at this member.
        if cleaned is not value:
            removed = True
        if cleaned is not None:
            kept.append(f"{_name_text(name)}:{cleaned}")
        return end

    _read_object(text, 0, keep)
    return "{" + ",".join(kept) + "}" if removed else text


def _list_without(text: str, paths: Collection[tuple[str, ...]]) -> str:
    """Clean each object in a list, or in any list within it, and leave the text between them as it is."""
    parts = []
    copied_to = at = 0
    while bracket := _TO_NEXT_BRACKET.match(text, at):
        at = bracket.end()
        if bracket[1] == "{":
            start = bracket.start(1)
            at = _end_of_value(text, start)
            parts += [text[copied_to:start], _object_without(text[start:at], paths)]
            copied_to = at
    return "".join([*parts, text[copied_to:]])


def _end_of_value(text: str, start: int) -> int:
    if not text.startswith(("{", "["), start):
        return EXACT.raw_decode(text, start)[1]
    depth = 0
    for bracket in _TO_NEXT_BRACKET.finditer(text, start):
        depth += 1 if bracket[1] in "{[" else -1
        if not depth:
            return bracket.end()
    raise ValueError(f"expected an end of the value at character {start}")


def depth_of(text: str) -> int:
    """Return how deeply a valid text is nested, without parsing it."""
    deepest = depth = at = 0
    while bracket := _TO_NEXT_BRACKET.match(text, at):
        at = bracket.end()
        depth += 1 if bracket[1] in "{[" else -1
        deepest = max(deepest, depth)
    return deepest


def _name_text(name: str) -> str:
    # UTF-8 cannot hold half of a surrogate pair, and Python's escape for one is also JSON's.
    return json.dumps(name, ensure_ascii=False).encode(errors="backslashreplace").decode()


def paths_in(text: str, depth: int) -> set[tuple[str, ...]]:
    """Return every path of up to `depth` names that `without` could take out of this value."""
    found: set[tuple[str, ...]] = set()
    waiting: list[tuple[tuple[str, ...], object]] = [((), skim(text, 0)[0])]
    while waiting:
        path, value = waiting.pop()
        found.add(path)
        if isinstance(value, list):
            waiting += [(path, each) for each in value]
        elif isinstance(value, dict) and len(path) < depth:
            waiting += [((*path, name), each) for name, each in value.items()]
    return found - {()}


def member_text(text: str, name: str) -> str:
    """Return the text of one member of a JSON object. Raises KeyError if it has none by that name."""
    members: dict[str, str] = {}

    def read_member(member: str, start: int) -> int:
        _, end = _decode_if_shallow(text, start)
        members[member] = text[start:end]
        return end

    _expect(text, _read_object(text, 0, read_member), "")
    return members[name]


def decode_object(text: str, start: int) -> tuple[Any, int]:
    """Return the object at `start` and its end. A member that is nested too deeply for Python is None.

    Lambda's Python may have stored what an older one cannot parse.
    """
    with suppress(RecursionError):
        return EXACT.raw_decode(text, start)
    members = {}

    def read_member(name: str, at: int) -> int:
        members[name], end = _decode_if_shallow(text, at)
        return end

    return members, _read_object(text, start, read_member)


def _decode_if_shallow(text: str, start: int) -> tuple[Any, int]:
    try:
        return EXACT.raw_decode(text, start)
    except RecursionError:
        return None, _end_of_value(text, start)


def skim(text: str, start: int, keep: Container[str | None] = ()) -> tuple[Any, int]:
    """Return the value at `start` and its end, in little memory.

    A list or an object over LONGEST_PARSED is checked part by part, and loses all but the members in `keep`.
    """
    if len(text) - start <= LONGEST_PARSED or text[start] not in "[{":
        return EXACT.raw_decode(text, start)
    # Most values are short even in a long text, so try growing pieces of it first.
    for length in (LONGEST_PARSED // 256, LONGEST_PARSED // 16, LONGEST_PARSED):
        with suppress(ValueError):
            value, end = EXACT.raw_decode(text[start : start + length])
            return value, start + end
    if text[start] == "[":
        return [], _read_container(text, start, "[]", lambda at: skim(text, at)[1])
    kept = {}

    def read_member(name: str, at: int) -> int:
        member, end = skim(text, at)
        if name in keep:
            kept[name] = member
        return end

    return kept, _read_object(text, start, read_member)


def _read_object(text: str, start: int, read_member: Callable[[str, int], int]) -> int:
    def read_pair(at: int) -> int:
        name, end = EXACT.raw_decode(text, at)
        if not isinstance(name, str):
            raise ValueError(f"expected a name at character {at}")
        return read_member(name, _expect(text, end, ":"))

    return _read_container(text, start, "{}", read_pair)


def _read_container(text: str, start: int, brackets: str, read_part: Callable[[int], int]) -> int:
    """Call `read_part` at the start of each part between the two `brackets`, and return their end."""
    at = _expect(text, start, brackets[0])
    if text.startswith(brackets[1], at):
        return at + 1
    while True:
        end = read_part(at)
        mark, at = _next_mark(text, end)
        if mark != ",":
            return _expect(text, end, brackets[1])


def _expect(text: str, at: int, wanted: str) -> int:
    mark, after = _next_mark(text, at)
    if mark != wanted:
        raise ValueError(f"expected {wanted or 'the end'} at character {at}")
    return after


def _next_mark(text: str, at: int) -> tuple[str, int]:
    """Return the next character that is not white space, or "" at the end, and where the next one is."""
    match = _MARK.match(text, at)
    return (match[1], match.end()) if match else ("", at)
