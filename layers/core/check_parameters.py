"""Finds what `sam deploy` would accept without a word: an unknown parameter, or a stream that cannot sync.

The files are read as the SAM CLI's `CfnParameterOverridesType` reads them, and with the same library.
"""

import os
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import YAMLError

from rio_partner.declarations.catalogue import Catalogue, users_file
from rio_partner.declarations.fields import choices

# As on the command line: Name=value, or ParameterKey=Name,ParameterValue=value.
_ASSIGNMENT = re.compile(r"""(?:^|\s)(?:ParameterKey=)?(\w+)(?:,ParameterValue)?=("[^"]*"|'[^']*'|\S*)""")
_IGNORED = (
    "SAM would ignore this file, since samconfig.toml has values of its own, as after `sam deploy --guided`. "
    'Move them into this file, and put back `parameter_overrides = "file://parameters.yaml"`.'
)


class Setting(NamedTuple):
    """A parameter's value, and the file that sets it."""

    file: Path
    name: str
    value: str


class Unreadable(Exception):
    """A file cannot be read as parameters."""

    def __init__(self, file: Path, reason: str) -> None:
        super().__init__(reason)
        self.file = file


def faults_in(project: Path) -> list[str]:
    """Return a line for each fault in the project's parameter files, which begins with the file's name."""
    try:
        known = _read(project / "template.yaml")["Parameters"]
        stacks = list(stacks_in(project))
        is_ignored = _is_ignored(project / "parameters.yaml", project / "samconfig.toml")
    except Unreadable as error:
        return [f"{os.path.relpath(error.file, project)}: {error}"]
    lines = []
    if is_ignored:
        lines.append(f"parameters.yaml: {_IGNORED}")
    for settings in stacks:
        for setting, fault in _faults_of(settings, known):
            file = os.path.relpath(setting.file, project)
            lines.append(f"{file}: {fault.replace('parameters.yaml', file)}")
    return list(dict.fromkeys(lines))


def _is_ignored(file: Path, config: Path) -> bool:
    """Tell whether the file sets something, and samconfig.toml has values of its own in its place."""
    if not any(_from_file(file, ())):
        return False
    named = [setting for settings in _from_config(config) for setting in settings]
    has_own_values = any(setting.file == config for setting in named)
    return has_own_values and not any(setting.file.samefile(file) for setting in named)


def _faults_of(settings: list[Setting], known: Collection[str]) -> Iterator[tuple[Setting, str]]:
    """Yield the faults in one stack's settings, each with its setting."""
    default = users_file()
    files = [default.name, *(each.name for each in default.parent.glob("streams?*.toml"))]
    streams_file = {each.name: each.value for each in settings}.get("StreamsFile", default.name)
    for setting in settings:
        _, name, value = setting
        if name not in known:
            yield setting, f"The template has no parameter `{name}`. {choices(name, known)}"
        elif name == "StreamsFile" and value not in files:
            yield setting, f"There is no `{value}` for StreamsFile. Create layers/core/streams.NAME.toml."
        elif name == "Streams" and streams_file in files:
            catalogue = Catalogue.deployed(value, streams_file)
            for fault in filter(None, map(catalogue.fault_of, catalogue.enabled)):
                yield setting, fault.replace(default.name, streams_file)


def stacks_in(project: Path) -> Iterator[list[Setting]]:
    """Yield the settings of each stack, since a build does not know which one will be deployed."""
    for file in sorted(project.glob("parameters*.yaml")):
        yield list(_from_file(file, ()))
    yield from _from_config(project / "samconfig.toml")


def _from_config(config: Path) -> Iterator[list[Setting]]:
    if config.exists():
        for overrides in _overrides_in(_read(config)):
            yield list(_from_content(overrides, config, ()))


def _overrides_in(table: dict[str, Any]) -> Iterator[object]:
    for key, value in table.items():
        if key == "parameter_overrides":
            yield value
        elif isinstance(value, dict):
            yield from _overrides_in(value)


def _from_file(file: Path, including: tuple[Path, ...]) -> Iterator[Setting]:
    # SAM itself refuses a circle and a missing file, which may be that of a stack deployed from elsewhere.
    if file.is_file() and file.resolve() not in including:
        yield from _from_content(_read(file), file, (*including, file.resolve()))


def _from_content(content: object, file: Path, including: tuple[Path, ...]) -> Iterator[Setting]:
    match content:
        case None | "":
            return
        case list():
            for item in content:
                yield from _from_content(item, file, including)
        case dict():
            for name, value in content.items():
                if name == "$include":
                    yield from _from_content(value, file, including)
                else:
                    yield Setting(file, _as_text(name), _as_text(value))
        case str() if content.startswith("file://"):
            yield from _from_file(file.parent / content.removeprefix("file://"), including)
        case str() if _ASSIGNMENT.search(content):
            for name, value in _ASSIGNMENT.findall(content):
                yield Setting(file, name, _as_text(value))
        case _:
            raise Unreadable(file, f"`{content}` sets no parameter. Write `Name: value`, with the space.")


def _as_text(value: object) -> str:
    """Join a list with commas, and drop the quotes around a text."""
    if value is None:
        return ""
    if isinstance(value, list):
        return ",".join(str(item).strip() for item in value if item not in (None, ""))
    text = str(value)
    if text.startswith(("'", '"')) and text.endswith(text[0]):
        return text[1:-1]
    return text


def _read(file: Path) -> Any:
    try:
        text = file.read_text(encoding="utf-8")
        return tomllib.loads(text) if file.suffix == ".toml" else YAML().load(text)
    except UnicodeDecodeError:
        raise Unreadable(file, "It is not in UTF-8. Save it as that.") from None
    except DuplicateKeyError as error:  # Its whole text advises to switch the check off.
        raise Unreadable(file, f"Keep only one line for each name: {error.problem}.") from None
    except (YAMLError, tomllib.TOMLDecodeError) as error:
        raise Unreadable(file, str(error)) from None
