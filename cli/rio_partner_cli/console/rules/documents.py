"""JSON and other text from outside, made fit to read. Nothing here recurses, so no depth is too great."""

import json
import re
from collections.abc import Iterator

from rio_partner.messages.headers import HIDDEN
from rio_partner.models.json_text import EXACT, compact

LONGEST_SHOWN = 200_000
_DEEPEST_INDENT = 20
_TOKEN = re.compile(r""""(?:[^"\\]++|\\.)*+"|\{\s*\}|\[\s*\]|[\[\]{},:]|[^\s\[\]{},:]+""", re.DOTALL)
_NESTING = {"{": 1, "[": 1, "}": -1, "]": -1}

_SECRET_NAME = re.compile(
    "token|secret|passw|pwd|credential|authorization|signature|(api|access|private)[-_ ]?key|kennwort",
    re.IGNORECASE,
)
_SECRET_IN_TEXT = re.compile(
    # After its name, as in a form, a URL, XML or broken JSON; after its scheme; or in a URL's authority.
    rf"""((?:{_SECRET_NAME.pattern})[\w-]{{0,30}}\\?["']?\s{{0,5}}[=:>]\s{{0,5}}(?:\\?["'])?)"""
    r"""(?:(?:bearer|basic) )?[^\s"'&<\\]+"""
    r"""|(\bbearer )[\w.~+/=-]{16,}|(://[^\s/:@]{1,200}:)[^\s/@]{1,200}(?=@)"""
    r"|(?<![\w-])eyJ[\w-]+\.[\w-]+\.[\w-]*",  # A JSON Web Token.
    re.IGNORECASE,
)


def fields_in(value: object) -> Iterator[tuple[str, str]]:
    """Each text, number and truth value in parsed JSON, with its path. Lists are entered too."""
    waiting = [("", value)]
    while waiting:
        path, value = waiting.pop()
        if isinstance(value, dict):
            waiting += [(f"{path}.{name}" if path else name, part) for name, part in reversed(value.items())]
        elif isinstance(value, list):
            waiting += reversed([(f"{path}[{index}]", part) for index, part in enumerate(value)])
        elif value is not None:
            yield path, value if isinstance(value, str) else compact(value)


def laid_out(json_text: str, *, hide_secrets: bool = False) -> str:
    """Indented, with numbers as they were spelled and repeated names kept. Ends soon after LONGEST_SHOWN."""
    tokens = (found[0] for found in _TOKEN.finditer(json_text))
    parts, depth, length = [], 0, 0
    for token in _hiding_secrets(tokens) if hide_secrets else tokens:
        step = _NESTING.get(token, 0)
        depth += step
        line = "\n" + "  " * min(depth, _DEEPEST_INDENT)
        if token.startswith('"'):
            parts.append(compact(json.loads(token)))
        elif step > 0 or token == ",":
            parts.append(token + line)
        else:
            parts.append(line + token if step else ": " if token == ":" else token)
        if (length := length + len(parts[-1])) > LONGEST_SHOWN:
            break
    return "".join(parts)


def without_secrets(text: str) -> str:
    """For what a sender or the partner wrote, which may hold a credential of theirs."""
    try:
        EXACT.decode(text)
    except (ValueError, RecursionError):
        return _hidden_in(text).replace("\r\n", "\n").expandtabs(4)
    return laid_out(text, hide_secrets=True)


def safe_fields(value: object) -> list[tuple[str, str]]:
    return [safe_field(*field) for field in fields_in(value)]


def safe_field(name: str, value: str) -> tuple[str, str]:
    return _hidden_in(name), HIDDEN if _SECRET_NAME.search(name) else _hidden_in(value)


def _hidden_in(text: str) -> str:
    return _SECRET_IN_TEXT.sub(lambda found: "".join(found.groups("")) + HIDDEN, text)


def _hiding_secrets(tokens: Iterator[str]) -> Iterator[str]:
    last_string = ""
    for token in tokens:
        if token.startswith('"'):
            last_string = json.loads(token)
            token = compact(_hidden_in(last_string))
        yield token
        if token == ":" and _SECRET_NAME.search(last_string):
            depth = _NESTING.get(next(tokens), 0)
            while depth:
                depth += _NESTING.get(next(tokens), 0)
            yield compact(HIDDEN)
