"""Reads the value of each key. A refusal names the cause and the remedy, and quotes no header's value."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, fields
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlsplit

from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner.declarations.model import PLACEHOLDER, Coordinates, Paging, Window
from rio_partner.text.json_path import is_path, names, steps
from rio_partner.text.urls import is_private_channel

ValueT = TypeVar("ValueT")
Reader = Callable[[Any], Any]

UNITS = {"d": DAY, "h": HOUR, "m": MINUTE}
MAX_STEPS = 20
_DURATION = re.compile(r"([0-9]{1,6}(?:\.[0-9]{1,3})?) ?([mhd])")
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_OUR_HEADERS = ("authorization", "host", "content-length", "transfer-encoding", "accept-encoding")
_PAGING_WORDS = ("discover", "after", "offset")
_TIME_FORMATS = ("rfc3339", "unix", "unix_ms")
# The keys of each type of paging beside `more` and `total`, with their defaults.
_PAGING_KEYS: dict[str, dict[str, Any]] = {
    "none": {},
    "link": {"next": None},
    "cursor": {"parameter": None, "next": None, "header": None},
    "after": {"parameter": "after", "field": None},
    "offset": {"parameter": "offset"},
    "page": {"parameter": "page", "first": 1},
}


class Refused(Exception):
    """A declaration cannot be used. `where` leads to the key at fault, and `reason` follows on its name."""

    def __init__(self, reason: str, *where: str) -> None:
        super().__init__(f"`{'.'.join(where)}` {reason}")
        self.reason = reason
        self.where = where


def require(holds: object, otherwise: str, *where: str) -> None:
    """Raise Refused with the reason `otherwise`, unless `holds` is true."""
    if not holds:
        raise Refused(otherwise, *where)


def choices(wrong: str, known: Collection[str]) -> str:
    """Return a sentence that offers the known name nearest to a wrong one, or else all of them."""
    from difflib import get_close_matches  # Not at the top, which every cold start would pay for.

    near = get_close_matches(wrong.lower(), known, n=1)
    return f"Did you mean `{near[0]}`?" if near else f"Choose among {', '.join(known)}."


def read_table(value: Any, readers: Mapping[str, Reader]) -> dict[str, Any]:
    """Read each key of a table with its reader, and refuse a key that has none."""
    require(isinstance(value, dict), f"must be a table, such as {{ {next(iter(readers))} = ... }}.")
    found = {}
    for key, given in value.items():
        if key not in readers:
            raise Refused(f"is not a known key. {choices(key, readers)}", key)
        try:
            found[key] = readers[key](given)
        except Refused as error:
            raise Refused(error.reason, key, *error.where) from None
    return found


def build(kind: Callable[..., ValueT], values: Mapping[str, Any]) -> ValueT:
    """Make a dataclass of `values`, and refuse them if a field without a default is missing."""
    for each in fields(kind):  # type: ignore[arg-type]
        needed = each.default is MISSING and each.default_factory is MISSING
        require(each.name in values or not needed, f'is missing. Add `{each.name} = "..."`.', each.name)
    return kind(**values)


def _text(value: Any) -> str:
    require(isinstance(value, str) and value.strip(), "must be text in quotes, and not empty.")
    require(value.isprintable(), "holds a line break or another control character. Remove it.")
    return str(value)


def _matching(pattern: str | re.Pattern[str], otherwise: str) -> Reader:
    def read(value: Any) -> str:
        require(re.fullmatch(pattern, _text(value)), otherwise)
        return str(value)

    return read


def _list_of(read: Reader) -> Reader:
    """Return a reader for a list, in which a single value counts as a list of one."""
    return lambda value: tuple(map(read, value if isinstance(value, list) else [value]))


def _records(value: Any) -> str:
    require(
        is_path(_text(value)) and not value.startswith(("$.", "@.")),
        "is not a path. Join member names with dots, as in meta.next_token, and write [] to go through a "
        "list. A name with a dot or a bracket takes double quotes: '\"@odata.nextLink\"'.",
    )
    require(len(steps(value)) <= MAX_STEPS, f"is deeper than {MAX_STEPS} levels. Shorten it.")
    return str(value)


def _path(value: Any) -> str:
    path = _records(value)
    require(names(path), "must name a member. Only `records` can be the whole body.")
    return path


def _key(value: Any) -> str | tuple[str, ...]:
    paths: tuple[str, ...] = _list_of(_path)(value)
    return paths[0] if len(paths) == 1 else paths


def _duration(value: Any, most_days: int = 365) -> float:
    found = _DURATION.fullmatch(value) if isinstance(value, str) else None
    if not found:
        raise Refused('is not a duration. Write a number and m, h or d, such as "30m" or "1d".')
    seconds = round(float(found[1]) * UNITS[found[2]])
    require(MINUTE <= seconds <= most_days * DAY, f'must be from "1m" to "{most_days}d".')
    return seconds


def _base_url(value: Any) -> str:
    shape = r"https?://[^\s/?#@{}\\]+(/[^\s?#{}]*)?"
    advice = "must be like https://host/folder. A query goes into `query`, and {parent.…} into `path`."
    try:
        parts = urlsplit(_matching(shape, advice)(value))
        require(parts.hostname and parts.port != 0, advice)
    except ValueError:
        raise Refused(advice) from None
    require(is_private_channel(value), "is plain http, which would show the customer's token. Use https.")
    return str(value).rstrip("/")


def _with_placeholders(text: str, *, of_a_file: bool = False) -> str:
    for path in PLACEHOLDER.findall(text):
        require(
            is_path(path) and names(path),
            "holds a {parent.…} that names no member. Write it as {parent.id}.",
        )
    for found in re.findall(r"\{[\w. -]*\}", PLACEHOLDER.sub("", text)):
        is_known = of_a_file and found == "{id}"
        require(is_known, f"holds {found}, which stands for nothing. Write it as {{parent.id}}.")
    return text


def _url_path(value: Any, *, of_a_file: bool = False) -> str:
    require(_text(value).startswith("/"), "must begin with a slash, and follow on `base_url`.")
    rest = PLACEHOLDER.sub("", _with_placeholders(value, of_a_file=of_a_file)).replace("{id}", "")
    require(of_a_file or "?" not in rest, 'holds a query. Move that to `query = { name = "value" }`.')
    require(not re.search(r"[#{}]", rest), "holds # or a stray brace. Percent-encode it.")
    return str(value)


def _file_path(value: Any) -> str:
    require("{id}" in _text(value), "must hold {id}, which stands for the record's key.")
    return _url_path(value, of_a_file=True)


def _texts(value: Any, example: str) -> dict[str, str]:
    require(isinstance(value, dict), f"must be a table, such as {example}.")
    texts = {}
    for name, each in value.items():
        advice = 'must be text, a number, true or false. A name with a dot takes quotes: "a.b" = "c".'
        require(isinstance(each, str | int | float), advice, name)
        texts[name] = each if isinstance(each, str) else str(each).lower()
    return texts


def _query(value: Any) -> dict[str, str]:
    return {name: _with_placeholders(text) for name, text in _texts(value, "{ limit = 100 }").items()}


def _headers(value: Any) -> dict[str, str]:
    found = _texts(value, '{ Accept = "application/json" }')
    for name, text in found.items():
        require(_HEADER_NAME.fullmatch(name), "holds a name that no header can have. Correct it.")
        require(name.lower() not in _OUR_HEADERS, "is set by the stack itself. Remove it.", name)
        require(text.isascii() and text.isprintable(), "must be one line of ASCII.", name)
        require(not PLACEHOLDER.search(text), "cannot hold {parent.…}. Use `path` or `query`.", name)
    return {name: text.strip() for name, text in found.items()}


def _status(value: Any) -> int:
    is_allowed = type(value) is int and (value in (200, 204) or 400 <= value < 500)
    require(
        is_allowed and value not in (401, 408, 425, 429),
        "must list statuses from 400 to 499, such as [404]. 401, 408, 425 and 429 are always tried again.",
    )
    return int(value)


def _page_number(value: Any) -> int:
    require(type(value) is int and value >= 0, "must be a whole number, such as 0 or 1.")
    return int(value)


def _limit(value: Any) -> int:
    require(type(value) is int and value > 1, "must be a whole number above 1, such as 1000.")
    return int(value)


def _flag(value: Any) -> bool:
    require(isinstance(value, bool), "must be true or false, without quotes.")
    return bool(value)


def _keep(value: Any, most_days: int = 365) -> float:
    seconds = _duration(value, most_days)
    require(seconds >= DAY, 'must be at least "1d". The m stands for minutes, so two months are "60d".')
    return seconds


def _time_format(value: Any) -> str:
    if _text(value) not in _TIME_FORMATS:
        raise Refused(f"is not known. {choices(value, _TIME_FORMATS)}")
    return str(value)


def _series(value: Any) -> dict[str, Any] | None:
    """Read the keys of `series`. No Series is built yet, since they may only change a built-in one."""
    readers: dict[str, Reader] = {
        "time": _path,
        "start": _text,
        "end": _text,
        "format": _time_format,
        "limit": _limit,
        "keep": _keep,
        **dict.fromkeys(("span", "late", "available"), _duration),
    }
    return None if value is False else read_table(value, readers)


def _file(value: Any) -> dict[str, Any] | None:
    """Read the keys of `file`. No File is built yet, since they may only change a built-in one."""
    readers: dict[str, Reader] = {
        "path": _file_path,
        **dict.fromkeys(("size_field", "name_field", "modified_field", "owner_field"), _path),
        "keep": partial(_keep, most_days=36_500),
    }
    return None if value is False else read_table(value, readers)


def _paging(value: Any) -> str | Paging:
    if isinstance(value, str):
        advice = f'Write {{ type = "{value}" }}.' if value in _PAGING_KEYS else choices(value, _PAGING_WORDS)
        require(value in _PAGING_WORDS, f"must be a table, or one of three words. {advice}")
        return value
    require(isinstance(value, dict), 'must be a table, such as { type = "none" }.')
    kind = str(value.get("type", ""))
    fault = "not known" if kind else "missing"
    require(kind in _PAGING_KEYS, f"is {fault}. {choices(kind, _PAGING_KEYS)}", "type")
    not_paths: dict[str, Reader] = {
        "type": _text,
        "parameter": _text,
        "header": _matching(_HEADER_NAME, "must be a header's name."),
        "first": _page_number,
    }
    defaults = _PAGING_KEYS[kind]
    readers = {key: not_paths.get(key, _path) for key in ("type", *defaults, "more", "total")}
    paging = Paging(**(defaults | read_table(value, readers)))
    if kind == "cursor":
        require(
            paging.parameter, 'is missing. Name the query parameter: `parameter = "cursor"`.', "parameter"
        )
        where = 'Say where the reply has the cursor: `next = "meta.next"`, or `header = "X-Next"`.'
        require(bool(paging.next) != bool(paging.header), f"needs either `next` or `header`. {where}")
    return paging


def _inline(kind: Callable[..., object], **readers: Reader) -> Reader:
    """Return the reader of a table that makes a `kind`. `false` takes it away from a built-in stream."""
    return lambda value: None if value is False else build(kind, read_table(value, readers))


READERS: dict[str, Reader] = {
    "base_url": _base_url,
    "path": _url_path,
    "api": _matching(r"[\w~-][\w.~-]*(/[\w~-][\w.~-]*)*", "must be a folder's name, such as assets."),
    "query": _query,
    "headers": _headers,
    "records": _records,
    "key": _key,
    "paging": _paging,
    "every": _duration,
    "drop": _list_of(_path),
    "ignore": _list_of(_path),
    "parent": _text,
    "empty_on": _list_of(_status),
    "window": _inline(
        Window, parameter=_text, time_field=_path, overlap=_duration, list_whole_every=_duration
    ),
    "file": _file,
    "series": _series,
    "position": _inline(Coordinates, latitude=_path, longitude=_path),
    "scope": _text,
    "required": _flag,
    "harmless": _list_of(_text),
}
