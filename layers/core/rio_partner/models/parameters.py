"""The one way to change a stack parameter, for remedies to quote."""

import json


def how_to_set(name: str, value: str | int) -> str:
    """Return the advice as a clause that starts in lower case and has no full stop."""
    as_yaml = json.dumps(value, ensure_ascii=False)
    return f"set `{name}: {as_yaml}` in parameters.yaml and run `sam build && sam deploy`"
