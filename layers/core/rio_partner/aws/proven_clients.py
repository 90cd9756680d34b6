"""Remembers the client ids to which RIO has issued a token."""

from rio_partner.aws import keys
from rio_partner.aws.table import Table
from rio_partner.models.token import fingerprint

_KEY = {"pk": {"S": keys.CLIENTS}}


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

    def only_others(self, client_id: str) -> bool:
        """Whether another client has had a token here, and this one never."""
        if fingerprint(client_id) not in self._known:
            self._read()
        return bool(self._known) and fingerprint(client_id) not in self._known

    def _read(self) -> str | None:
        item = self._table.get(_KEY)
        self._known = set(item["fingerprints"]["SS"]) if item else set()
        return item["revision"]["S"] if item else None
