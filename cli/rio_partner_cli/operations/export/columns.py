"""Records as columns. A column gets a type only if every one of its values survives that type."""

from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Literal

from rio_partner.models.json_text import Number
from rio_partner_cli.output.fields import FieldPath, Value, encodable, fields_of

Kind = Literal["boolean", "integer", "float", "text"]

FIXED_COLUMNS = ("integration_id", "record_id", "data")
# The last two only where a stream has them.
LAST_COLUMNS = ("integration_name", "integration_reference", "parent_id", "entry_time")
# Objects keyed by ids would otherwise add columns without end. The `data` column holds the rest.
MAX_COLUMNS = 500


@dataclass
class Column:
    name: str
    kinds: set[Kind]
    """Those that hold every value seen so far."""

    @property
    def kind(self) -> Kind:
        preferred: tuple[Kind, ...] = ("boolean", "integer", "float", "text")
        return next(kind for kind in preferred if kind in self.kinds)


class Columns:
    def __init__(self) -> None:
        self.by_path: dict[FieldPath, Column] = {}
        self.overflowed = False
        self.last = list(LAST_COLUMNS[:2])
        self._taken = set(FIXED_COLUMNS)

    def learn(self, record: str) -> None:
        for path, value in fields_of(record).items():
            if path not in self.by_path:
                if len(self.by_path) == MAX_COLUMNS:
                    self.overflowed = True
                    continue
                self.by_path[path] = Column(self._free_name(path), _kinds(value))
            self.by_path[path].kinds &= _kinds(value)

    def values(self, record: str) -> list[Value | None]:
        fields = fields_of(record)
        return [fields.get(path) for path in self.by_path]

    def name_last_columns(self) -> list[str]:
        """Once every record has been seen, so that a field of the same name keeps it."""
        return [self._free_name((name,)) for name in self.last]

    def _free_name(self, path: FieldPath) -> str:
        # Two underscores need no quoting in SQL, and SQL does not tell `VIN` from `vin`.
        wanted = name = encodable("__".join(path)).strip() or "_"
        repeat = 1
        while name.casefold() in self._taken:
            repeat += 1
            name = f"{wanted}_{repeat}"
        self._taken.add(name.casefold())
        return name


def _kinds(value: Value) -> set[Kind]:
    kinds: set[Kind] = {"text"}
    if isinstance(value, bool):
        kinds.add("boolean")
    elif isinstance(value, Number):
        text = value.text
        if len(text) <= 20 and text.lstrip("-").isdigit() and -(2**63) <= int(text) < 2**63:
            kinds.add("integer")
        if _survives_as_float(text):
            kinds.add("float")
    return kinds


def _survives_as_float(number: str) -> bool:
    try:
        return Decimal(repr(float(number))) == Decimal(number)
    except InvalidOperation:
        return False
