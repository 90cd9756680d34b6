"""The words in a name, and the values in a document, for formats that are not known."""

import re
from collections.abc import Iterator

Path = tuple[str, ...]


def words_in(name: str) -> list[str]:
    """`hasNextPage`, `has_next_page` and `Has-Next-Page` give the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def leaves(value: object, path: Path = ()) -> Iterator[tuple[Path, object]]:
    """Each plain value, and each empty object or list, with the names that lead to it."""
    waiting = [(path, value)]
    while waiting:
        path, value = waiting.pop()
        if value and isinstance(value, dict):
            waiting += [((*path, name), part) for name, part in reversed(value.items())]
        elif value and isinstance(value, list):
            waiting += [(path, part) for part in reversed(value)]
        else:
            yield path, value
