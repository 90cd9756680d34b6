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
    name: str
    kind: Kind = "text"


class Survey:
    """Which fields the records have, and with which kinds of values."""

    def __init__(self) -> None:
        self._kinds: dict[FieldPath, set[Kind]] = {}
        self.overflowed = False

    def learn(self, fields: dict[FieldPath, Value | None]) -> None:
        for path, value in fields.items():
            self._kinds.setdefault(path, set()).add(kind_of(value))
        if len(self._kinds) > 2 * MAX_COLUMNS:
            self._keep_outermost()

    def columns(self, last: list[str]) -> tuple[dict[FieldPath, Column], list[Column]]:
        """One for each field, in alphabetical order, and then those for `last`, which displace no field."""
        self._keep_outermost()
        objects = {path[:depth] for path in self._kinds for depth in range(1, len(path))}
        kinds = {path: found - {"empty"} for path, found in self._kinds.items()}
        paths = sorted((path for path in kinds if kinds[path] or path not in objects), key=_alphabetical)
        names = _distinct([*map(_name, paths), *last])
        fields = {
            path: Column(name, "text" if len(kinds[path]) > 1 else min(kinds[path], default="empty"))
            for path, name in zip(paths, names, strict=False)
        }
        return fields, [*map(Column, names[len(paths) :])]

    def _keep_outermost(self) -> None:
        if len(self._kinds) > MAX_COLUMNS:
            kept = sorted(self._kinds, key=lambda path: (len(path), path))[:MAX_COLUMNS]
            self._kinds, self.overflowed = {path: self._kinds[path] for path in kept}, True


def kind_of(value: Value | None) -> Kind:
    """JSON has one kind of number. A column of integers would round the next export's 42.6."""
    if isinstance(value, Number):
        return "number" if _fits_a_double(value.text) else "text"
    return "empty" if value is None else "boolean" if isinstance(value, bool) else "text"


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
    """Two underscores need no quoting in SQL."""
    return encodable("__".join(path)).strip() or "_"


def _alphabetical(path: FieldPath) -> tuple[str, str, FieldPath]:
    return _name(path).casefold(), _name(path).swapcase(), path


def _distinct(wanted: list[str]) -> list[str]:
    """SQL does not tell `VIN` from `vin`. A numbered name takes none that another field wants."""
    taken, reserved, names = set(FIXED_COLUMNS), {name.casefold() for name in wanted}, []
    for plain in wanted:
        name, repeat = plain, 1
        while name.casefold() in taken or (repeat > 1 and name.casefold() in reserved):
            repeat += 1
            name = f"{plain}_{repeat}"
        taken.add(name.casefold())
        names.append(name)
    return names
