"""JSON from outside, made fit to read. Nothing here recurses, so no depth is too great."""

import json
import re
from collections.abc import Iterator
from itertools import islice

from rio_partner.models.json_text import compact

LONGEST_SHOWN = 200_000
MOST_FIELDS_SHOWN = 300
_DEEPEST_INDENT = 20
_TOKEN = re.compile(r""""(?:[^"\\]++|\\.)*+"|\{\s*\}|\[\s*\]|[\[\]{},:]|[^\s\[\]{},:]+""", re.DOTALL)
NESTING = {"{": 1, "[": 1, "}": -1, "]": -1}

_LONGEST_PATH = 400


def fields_in(value: object) -> Iterator[tuple[str, str]]:
    """Each text, number and truth value in parsed JSON, with its path. Lists are entered too."""
    waiting = [("", value)]
    while waiting:
        path, value = waiting.pop()
        if isinstance(value, dict):
            steps = [(f".{name}" if path else name, part) for name, part in value.items()]
        elif isinstance(value, list):
            steps = [(f"[{index}]", part) for index, part in enumerate(value)]
        else:
            steps = []
            if value is not None:
                yield path, value if isinstance(value, str) else compact(value)
        waiting += [((path + step)[:_LONGEST_PATH], part) for step, part in reversed(steps)]


def fields_to_show(value: object) -> list[tuple[str, str]]:
    """One more than a page has room for, if there are more."""
    return list(islice(fields_in(value), MOST_FIELDS_SHOWN + 1))


def tokens_in(json_text: str) -> Iterator[str]:
    return (found[0] for found in _TOKEN.finditer(json_text))


def laid_out(json_text: str) -> str:
    """Indented, with numbers as they were spelled and repeated names kept. Ends soon after LONGEST_SHOWN."""
    parts, depth, length = [], 0, 0
    for token in tokens_in(json_text):
        step = NESTING.get(token, 0)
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
