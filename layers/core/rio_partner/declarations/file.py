"""Turns a file into streams, or refuses it with the first fault of each."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from rio_partner.clock import MINUTE
from rio_partner.declarations.fields import READERS, Refused, build, choices, read_table, require
from rio_partner.declarations.model import File, Paging, Series, Stream
from rio_partner.declarations.writing import as_table
from rio_partner.models.errors import Misconfigured
from rio_partner.text.json_path import WHOLE, covers

TableT = TypeVar("TableT")

MAX_FILE_BYTES = 64 * 1024
MAX_STREAMS = 50  # Beside the built-in ones.
MAX_NAME_LENGTH = 40  # So that all names fit a function's 4 KB of variables.
_FAULTS_SHOWN = 10


def read_streams(path: Path, known: Mapping[str, Stream]) -> dict[str, Stream]:
    """Return the streams that the file declares, or changes among `known`. A fault raises Misconfigured."""
    tables = _tables(path)
    added = len(tables.keys() - known.keys())
    if added > MAX_STREAMS:
        raise Misconfigured(f"{path} adds {added} streams, and the limit is {MAX_STREAMS}. Remove some.")
    streams, faults = {}, {}
    for name, table in tables.items():
        try:
            streams[name] = _stream(name, table, known)
        except Refused as error:
            faults[name] = error
    if not faults:  # Otherwise a parent that was refused would seem to be missing.
        family = {**known, **streams}
        for name, stream in family.items():
            try:
                _check_parent(stream, family)
            except Refused as error:
                faults[name] = error
    if faults:
        lines = [_fault_line(name, fault) for name, fault in faults.items()]
        raise Misconfigured("\n".join([f"Correct {path}:", *lines[:_FAULTS_SHOWN]]))
    return streams


def _fault_line(name: str, fault: Refused) -> str:
    text = str(fault) if fault.where else fault.reason
    line = f"  [{name}] {text}"
    return line if line.isprintable() else line.encode("unicode_escape").decode()


def _tables(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise Misconfigured(f"{path} is larger than the limit of {MAX_FILE_BYTES // 1024} KB. Shorten it.")
    try:
        text = content.decode(json.detect_encoding(content))  # UTF-8, unless the first bytes say otherwise.
    except UnicodeDecodeError:
        raise Misconfigured(f"{path} is in a legacy code page. Save it as UTF-8.") from None
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise Misconfigured(f"{path} is nested too deeply. docs/streams.md has examples.") from None
    except ValueError as error:
        raise Misconfigured(f"{path} is not valid TOML: {error}. {_toml_advice(str(error), text)}") from None


def _toml_advice(error: str, text: str) -> str:
    if re.search("twice|overwrite", error):
        return "Give each stream one table, and each key once."
    if re.search("^[^#\n]*[“”„\xa0]", text, re.MULTILINE):
        return "Replace curly quotes and no-break spaces with plain ones."
    return "Text takes double quotes, and an inline table stays on one line."


def _stream(name: str, table: Any, known: Mapping[str, Stream]) -> Stream:
    require(isinstance(table, dict), "stands outside a stream. Put it below a heading such as [drivers].")
    require(
        re.fullmatch(r"[a-z][a-z0-9_]*", name) and len(name) <= MAX_NAME_LENGTH,
        f"is no name for a stream. Use up to {MAX_NAME_LENGTH} lower-case letters, digits and _.",
    )
    given = read_table(table, READERS)
    base = known.get(name)
    if base:
        for key in {"query", "headers"} & given.keys():
            given[key] = _merged(getattr(base, key), given[key])
    elif known and "base_url" not in given and "path" not in given:
        raise Refused(f"has no `base_url` or `path`, and is not built in. {choices(name, known)}")

    if given.get("file") is not None:
        given["file"] = _file(given["file"], base.file if base else None)
    written = given.get("series") or {}
    if given.get("series") is not None:
        inherited = base.series if base else None
        given["series"] = _series(written, inherited, given.get("every", 0))
    stream = replace(base, **given) if base else build(Stream, {"name": name, "api": name} | given)
    if stream.series:
        _check_durations(stream.series, {"every": given.get("every"), "series.late": written.get("late")})
        if stream.every and "every" not in given:
            stream = replace(stream, every=min(stream.every, stream.series.slowest_pace))
    _check_together(stream)
    return stream


def _file(written: Mapping[str, Any], inherited: File | None) -> File:
    """Build `file`. A table with a `path` describes another API's files, and so inherits nothing."""
    if inherited and "path" not in written:
        return replace(inherited, **written)
    return _build_under("file", File, written)


def _series(written: Mapping[str, Any], inherited: Series | None, every: float) -> Series:
    """Build a series from the keys that are written and those that it inherits."""
    values = {**vars(inherited), **written} if inherited else dict(written)
    if "late" not in written and "available" in values and "keep" in values:
        # Leave a sixth of `available`, and more than one sync, for the last fetch.
        margin = max(values["available"] / 6, 1.5 * every)
        latest = min(values["available"] - margin, values["keep"])
        latest = max(MINUTE, int(latest // MINUTE * MINUTE))
        values["late"] = min(values.get("late", latest), latest)
    return _build_under("series", Series, values)


def _build_under(key: str, kind: type[TableT], values: Mapping[str, Any]) -> TableT:
    """Build the table that stands under `key`, so that a refusal names that key too."""
    try:
        return build(kind, values)
    except Refused as error:
        raise Refused(error.reason, key, *error.where) from None


def _check_durations(series: Series, written: Mapping[str, float | None]) -> None:
    """Refuse a written wait that outlasts the entries which it waits for."""
    for key, seconds in written.items():
        for name, limit in (("available", series.available), ("keep", series.keep)):
            require(
                seconds is None or seconds <= limit,
                f'is longer than `series.{name}`, which is "{as_table(limit, name)}". Correct either.',
                key,
            )


def _merged(inherited: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Add entries to the inherited ones. TOML has no null, so an empty text takes an inherited one away."""
    return {name: text for name, text in {**inherited, **given}.items() if text or name not in inherited}


def _check_together(stream: Stream) -> None:
    """Refuse keys that are sound one by one, but do not go together."""
    needed = list(stream.key_paths)
    paging = stream.paging
    if isinstance(paging, Paging):
        in_reply = paging.next or paging.more or paging.total
        require(
            stream.records != WHOLE or not in_reply,
            "names a member beside a body that is all records. Remove it, or correct `records`.",
            "paging",
        )
        named = paging.type != "after" or paging.field or len(needed) == 1
        require(named, "is missing. With such a `key`, name the member to go on from.", "paging", "field")
        if paging.field:
            needed.append(paging.field)
    if series := stream.series:
        require(series.start != series.end, "is the same as `start`. Name the other one.", "series", "end")
        for key in ("window", "file"):
            require(not getattr(stream, key), "does not go with `series`. Remove one of the two.", key)
        require(
            not any(covers(path, series.time) for path in stream.drop),
            f"removes `{series.time}`, which `series` needs. Keep it.",
            "drop",
        )
    for path in stream.drop:
        lost = next((each for each in needed if covers(path, each)), None)
        require(not lost, f"removes `{lost}`, which the key or the paging needs. Keep it.", "drop")
    if stream.parent:
        require(stream.parent_paths, "is not used. Put {parent.id} into `path` or `query`.", "parent")
        require(not stream.window, "cannot be kept for each parent. Remove it.", "window")
    else:
        require(
            not stream.parent_paths, 'is missing, yet {parent.…} is used. Add `parent = "assets"`.', "parent"
        )


def _check_parent(stream: Stream, family: Mapping[str, Stream]) -> None:
    if stream.parent is None:
        return
    if stream.parent not in family:
        raise Refused(
            f"names `{stream.parent}`, which is missing. {choices(stream.parent, family)}", "parent"
        )
    require(not family[stream.parent].series, "names a time series. Choose a list, such as assets.", "parent")
    line = [stream.name]  # Its ancestors follow, up to one that is missing or comes for the second time.
    while line[-1] in family and line.count(line[-1]) == 1:
        parent = family[line[-1]].parent
        if not parent:
            break
        line.append(parent)
    require(line.count(stream.name) == 1, f"is circular: {' > '.join(line)}. Remove one of these.", "parent")
    for path in stream.parent_paths:
        dropped = any(covers(each, path) for each in family[stream.parent].drop)
        require(not dropped, f"has `{path}` in its `drop`, which this stream needs. Keep it.", "parent")
