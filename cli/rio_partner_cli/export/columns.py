"""Records as columns, whose names, order and types do not depend on the order of the records."""

from decimal import Decimal, InvalidOperation
from typing import Literal, NamedTuple

from rio_partner.models.json_text import Number
from rio_partner_cli.records.fields import FieldPath, Value, encodable

Kind = Literal["empty", "boolean", "number", "text"]

FIXED_COLUMNS = ("integration_id", "record_id", "data")
# Objects keyed by ids would otherwise add columns without end. The `data` column holds the rest.
MAX_COLUMNS = 500


class Column(NamedTuple):
    """A column's name and the kind of its values."""

    name: str
    kind: Kind = "text"


class Survey:
    """Which fields the records have, and with which kinds of values."""

    def __init__(self) -> None:
        self._kinds: dict[FieldPath, set[Kind]] = {}
        self.overflowed = False

    def learn(self, fields: dict[FieldPath, Value | None]) -> None:
        """Take note of one record's fields."""
        for path, value in fields.items():
            self._kinds.setdefault(path, set()).add(kind_of(value))
        if len(self._kinds) > 2 * MAX_COLUMNS:
            self._keep_outermost()

    def columns(self, last: list[str]) -> tuple[dict[FieldPath, Column], list[Column]]:
        """Return a column for each field, in alphabetical order, and one for each name in `last`."""
        self._keep_outermost()
        objects = {path[:depth] for path in self._kinds for depth in range(1, len(path))}
        kinds: dict[FieldPath, Kind] = {}
        for path in sorted(self._kinds, key=_alphabetical):
            found = self._kinds[path] - {"empty"}
            if found:
                kinds[path] = found.pop() if len(found) == 1 else "text"
            elif path not in objects:  # A null in place of an object needs no column of its own.
                kinds[path] = "empty"
        names = iter(_distinct([*map(_name, kinds), *last]))
        fields = {path: Column(next(names), kind) for path, kind in kinds.items()}
        return fields, [Column(name) for name in names]

    def _keep_outermost(self) -> None:
        if len(self._kinds) > MAX_COLUMNS:
            kept = sorted(self._kinds, key=lambda path: (len(path), path))[:MAX_COLUMNS]
            self._kinds = {path: self._kinds[path] for path in kept}
            self.overflowed = True


def kind_of(value: Value | None) -> Kind:
    """Return the kind of column that holds the value unchanged. One of integers would round a later 42.6."""
    if value is None:
        return "empty"
    if isinstance(value, bool):
        return "boolean"
    if isinstance(value, Number) and _fits_a_double(value.text):
        return "number"
    return "text"


def _fits_a_double(number: str) -> bool:
    if number.lstrip("-").isdigit():
        return len(number) <= 17 and abs(int(number)) <= 2**53
    double = float(number)
    try:
        # Programs print a double with as few digits as will do, or else with 17.
        return any(Decimal(number) == Decimal(format(double, digits)) for digits in ("", ".17g"))
    except InvalidOperation:
        return False


def _name(path: FieldPath) -> str:
    """Join the path with two underscores, which need no quoting in SQL."""
    return encodable("__".join(path)).strip() or "_"


def _alphabetical(path: FieldPath) -> tuple[str, str, FieldPath]:
    return _name(path).casefold(), _name(path).swapcase(), path


def _distinct(wanted: list[str]) -> list[str]:
    """Number the names that are taken, as SQL sees it: it does not tell `VIN` from `vin`."""
    taken = set(FIXED_COLUMNS)
    reserved = {name.casefold() for name in wanted}  # A numbered name takes none that another field wants.
    names = []
    for plain in wanted:
        name, repeat = plain, 1
        while name.casefold() in taken or (repeat > 1 and name.casefold() in reserved):
            repeat += 1
            name = f"{plain}_{repeat}"
        taken.add(name.casefold())
        names.append(name)
    return names
