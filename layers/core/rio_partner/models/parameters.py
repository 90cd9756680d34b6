"""The one way to change a stack parameter, for remedies to quote."""

import re

_PLAIN = re.compile(r"0|-?[1-9][0-9]*|[A-Za-z][\w,./:@-]*(?<!:)", re.ASCII)
_KEYWORDS = frozenset({"null", "true", "false", "yes", "no", "on", "off", "y", "n"})


def how_to_set(name: str, value: object) -> str:
    """A clause that starts in lower case and has no full stop."""
    return f"set `{name}: {_as_yaml(str(value))}` in parameters.yaml and run `sam build && sam deploy`"


def _as_yaml(text: str) -> str:
    if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    # Python's escapes are YAML's too, unlike JSON's surrogate pairs. A backtick would end the code span.
    escaped = text.encode("unicode_escape").decode().replace('"', r"\"").replace("`", r"\x60")
    return f'"{escaped}"'
