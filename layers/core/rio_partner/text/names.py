"""Splits a field's name into words, and says how long a customer's name may be."""

import re

LONGEST_NAME = 200  # In characters. The same holds for a reference and for an account.


def words_in(name: str) -> list[str]:
    """Return a name's words in lower case. `hasNextPage` and `Has-Next-Page` give the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())
