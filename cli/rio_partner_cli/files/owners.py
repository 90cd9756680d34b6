"""The vehicles and drivers to whom files belong, and the one that somebody means by a name."""

import re
from dataclasses import dataclass

from rio_partner.client import Client
from rio_partner.models.views import DeclarationView
from rio_partner.text.ids import INTEGRATION_ID
from rio_partner_cli.matching import is_same_name
from rio_partner_cli.records.columns import row_of

# Where each stream has what its records are known by. The first that a record has is its name.
_NAMES = {
    "drivers": ("display_name", "last_name", "first_name", "_embedded.identifications[0].identification"),
    "assets": ("name", "license_plate", "identification"),
}


@dataclass(frozen=True)
class Owners:
    """The present fleet. One who has left it has no name here, and is found only by id."""

    names: dict[str, list[str]]  # By id, in lower case.
    are_declared: bool = True

    def name_of(self, owner: str | None) -> str | None:
        """Return what an owner is called, if it is still in the fleet."""
        return next(iter(self.names.get((owner or "").lower(), [])), None)

    def fitting(self, text: str) -> list[str]:
        """Return the ids of those whom `text` names: by id, by a whole name, or else by words of one."""
        text = text.strip()
        if text.lower() in self.names or INTEGRATION_ID.fullmatch(text):
            return [text.lower()]
        exact = [
            owner for owner, names in self.names.items() if any(is_same_name(each, text) for each in names)
        ]
        return exact or [owner for owner, names in self.names.items() if _has_words(" ".join(names), text)]


def read_owners(client: Client, integration_id: str, declared: DeclarationView | None) -> Owners:
    """Read the fleet, unless the stream does not say whose its files are."""
    if not (declared and declared.file and "owner_field" in declared.file):
        return Owners({}, are_declared=False)
    names = {}
    for fleet, paths in _NAMES.items():
        for record in client.records(integration_id, fleet):
            row = row_of(record.text)
            names[record.id.lower()] = [row[path] for path in paths if row.get(path, "").strip()]
    return Owners(names)


def _has_words(name: str, text: str) -> bool:
    """Tell whether each word of `text` is one of `name`. A likeness could give another driver's files."""
    wanted, words = (re.findall(r"[^\s,.-]+", each) for each in (text, name))
    return bool(wanted) and all(any(is_same_name(word, each) for word in words) for each in wanted)
