"""The words in a name, for formats that are not known."""

import re


def words_in(name: str) -> list[str]:
    """`hasNextPage`, `has_next_page` and `Has-Next-Page` give the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())
