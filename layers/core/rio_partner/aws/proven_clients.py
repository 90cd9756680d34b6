"""Remembers the client ids to which RIO has issued a token."""

from rio_partner.aws import keys
from rio_partner.aws.table import Table
from rio_partner.models.integration import Integration
from rio_partner.models.token import fingerprint

_KEY = {"pk": {"S": keys.CLIENTS}}
_SHORT = 8


class ProvenClients:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._known: set[str] = set()

    def add(self, client_id: str) -> None:
        mark = fingerprint(client_id)
        for _ in self._table.rounds() if mark not in self._known else ():
            revision = self._read()
            marks = {"fingerprints": {"SS": sorted({*self._known, mark})}}
            if mark in self._known or self._table.replace(_KEY, marks, revision):
                self._known.add(mark)
                return

    @property
    def marks(self) -> str:
        """Those that this instance has come across, short enough for each integration's item."""
        return " ".join(sorted(mark[:_SHORT] for mark in self._known))

    def only_others(self, client_id: str, integration: Integration) -> bool:
        """Whether another client has had a token, here or before a restore, and this one never."""
        mark = fingerprint(client_id)
        if mark not in self._known:
            self._read()
        if mark in self._known or mark[:_SHORT] in integration.clients:
            return False
        # A source of an earlier release does not say which clients it had.
        return bool(self._known or integration.clients or integration.restored_at)

    def _read(self) -> str | None:
        item = self._table.get(_KEY)
        self._known = set(item["fingerprints"]["SS"]) if item else set()
        return item["revision"]["S"] if item else None
