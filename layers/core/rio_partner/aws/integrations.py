"""Stores integrations. Every change is one conditional write of the whole item."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from rio_partner.aws import keys
from rio_partner.aws.keys import Item
from rio_partner.aws.listing import list_items, listed
from rio_partner.aws.table import Table
from rio_partner.models.integration import Integration
from rio_partner.models.schedule import TICK, wants_job

ResultT = TypeVar("ResultT")
OutcomeT_co = TypeVar("OutcomeT_co", covariant=True)


@dataclass(frozen=True)
class Updated(Generic[OutcomeT_co]):
    integration: Integration
    revision: str | None
    result: OutcomeT_co


class Integrations:
    def __init__(self, table: Table) -> None:
        self._table = table

    def get(self, integration_id: str) -> Integration:
        """An id that was never stored has the status `none`."""
        return self._read(integration_id)[0]

    def page(self, status: str | None, after: str | None, limit: int) -> tuple[list[Integration], str | None]:
        items, last = list_items(self._table, "integration", status, after, limit, ascending=True)
        return [_from_item(item) for item in items], last

    def scan(self) -> Iterator[Integration]:
        """Without the index, which lags and which a restored table may lack."""
        return map(_from_item, self._table.scan(keys.INTEGRATION))

    def update(
        self,
        integration_id: str,
        change: Callable[[Integration], ResultT],
        known: Updated[object] | None = None,
    ) -> Updated[ResultT]:
        """Apply `change` to the current integration, again if someone else wrote first.

        `known`, the outcome of an earlier update, saves the first read.
        """
        for _ in self._table.rounds():
            before, revision = (known.integration, known.revision) if known else self._read(integration_id)
            integration = before.model_copy(deep=True)
            result = change(integration)
            if integration == before and not known:
                break
            key = keys.to_wire(keys.integration(integration_id))
            if revision := self._table.replace(key, self._attributes(integration), revision):
                break
            known = None
        return Updated(integration, revision, result)

    def fence(self, integration_id: str, owner: str) -> Item:
        """The part of a transaction that makes it fail unless `owner` may still write for this customer."""
        return {
            "ConditionCheck": {
                "TableName": self._table.name,
                "Key": keys.to_wire(keys.integration(integration_id)),
                "ConditionExpression": "writer = :owner",
                "ExpressionAttributeValues": {":owner": {"S": owner}},
            }
        }

    def _read(self, integration_id: str) -> tuple[Integration, str | None]:
        item = self._table.get(keys.to_wire(keys.integration(integration_id)))
        if item is None:
            return Integration(integration_id=integration_id), None
        return _from_item(item), item["revision"]["S"]

    def _attributes(self, integration: Integration) -> Item:
        now = self._table.clock.now()
        item = listed("integration", integration.integration_id, integration.status)
        # The key holds the id. Without it a leased item stays under 1 KB, which halves its write units.
        item["doc"] = {"S": integration.model_dump_json(exclude={"integration_id"}, exclude_defaults=True)}
        if integration.writer:
            item["writer"] = {"S": integration.writer}
        # The stream's filter passes only `wake`, so routine writes cost no invocation.
        if integration.outbox or wants_job(integration, now):
            item["wake"] = {"BOOL": True}
        times = [integration.due_at, now + TICK if integration.outbox else None]
        if due := [time for time in times if time is not None]:
            item |= keys.due(integration.integration_id, min(due))
        return item


def _from_item(item: Item) -> Integration:
    return Integration(integration_id=item["pk"]["S"], **json.loads(item["doc"]["S"]))
