"""Stores integrations. Every change is one conditional write of the whole item.

The profile, the activity and the entry under its account are written only in a transaction with it. So its
revision guards them too, and no late write can undo an erasure.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from rio_partner.aws import keys
from rio_partner.aws.indexes import list_items, listed
from rio_partner.aws.keys import Item
from rio_partner.aws.table import ConditionFailed, Table
from rio_partner.integrations.activity import Activity
from rio_partner.integrations.events import ERASED, WITH_ERASE_AT
from rio_partner.integrations.lifecycle import erases_the_profile
from rio_partner.integrations.model import Integration
from rio_partner.integrations.profiles import Profile, Profiles
from rio_partner.integrations.retention import Retention
from rio_partner.integrations.schedule import TICK, wants_job

ResultT = TypeVar("ResultT")
OutcomeT_co = TypeVar("OutcomeT_co", covariant=True)


@dataclass(frozen=True)
class Updated(Generic[OutcomeT_co]):
    """An integration as an update left it, and what the change returned."""

    integration: Integration
    revision: str | None
    result: OutcomeT_co


class _ProfileDraft:
    """Reads the profile only if it is needed, which a quiet sync spares."""

    def __init__(self, profiles: Profiles, integration_id: str) -> None:
        self._profiles = profiles
        self._id = integration_id

    @cached_property
    def _stored(self) -> Profile:
        return self._profiles.get(self._id)

    @cached_property
    def profile(self) -> Profile:
        """A copy of the stored profile, to change or to replace."""
        return self._stored.model_copy()

    def actions(self) -> list[Item]:
        """Return the writes that save the changes."""
        if "profile" not in vars(self):  # It was neither read nor replaced.
            return []
        return self._profiles.saving(self._id, self._stored, self.profile)


class Integrations:
    """The integrations in the control table, with their profiles and activity."""

    def __init__(self, table: Table, retention: Retention | None = None) -> None:
        self._table = table
        # It gives events their `erase_at`. A caller that ends no booking needs none.
        self._retention = retention or Retention()
        self.profiles = Profiles(table)
        self.activity = Activity(table)

    def get(self, integration_id: str) -> Integration:
        """Return an integration. An id that was never stored has the status `none`."""
        return self._read(integration_id)[0]

    def page(
        self, status: str | None, reference: str | None, after: str | None, limit: int
    ) -> tuple[list[Integration], str | None]:
        """Return integrations in the order of their ids, and the id to go on after if there are more."""
        if reference is None:
            items, last = list_items(self._table, "integration", status, after, limit, ascending=True)
        else:
            ids, last = self.profiles.with_reference(reference, after, limit)
            by_key = self._table.get_many([keys.integration(each) for each in ids])
            items = [by_key[key] for key in sorted(by_key)]
        found = [_from_item(item) for item in items]
        return [each for each in found if status is None or each.status == status], last

    def of_account(self, account_id: str) -> list[str]:
        """Return the ids of the integrations that have this account. Unlike an index, this never lags."""
        return [item["sk"]["S"] for item in self._table.partition(keys.account(account_id))]

    def scan(self) -> Iterator[Integration]:
        """Return all integrations, without the index, which lags and which a restored table may lack."""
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
        return self._update(integration_id, lambda integration, _: change(integration), known)

    def update_with_profile(
        self, integration_id: str, change: Callable[[Integration, Profile], ResultT]
    ) -> Updated[ResultT]:
        """Apply `change` to the integration and its profile, as `update` does."""
        return self._update(
            integration_id, lambda integration, draft: change(integration, draft.profile), None
        )

    def update_together(
        self, ids: Sequence[str], change: Callable[[list[tuple[Integration, Profile]]], ResultT]
    ) -> ResultT:
        """Apply `change` to several integrations with their profiles. All are written, or none."""
        for _ in self._table.rounds():
            stored = [self._read(each) for each in ids]
            drafts = [
                (before.model_copy(deep=True), _ProfileDraft(self.profiles, before.integration_id))
                for before, _ in stored
            ]
            result = change([(after, draft.profile) for after, draft in drafts])
            actions = []
            for (before, revision), (after, draft) in zip(stored, drafts, strict=True):
                along = self._side_effects(before, after, draft)
                if after != before or along:
                    key = keys.to_wire(keys.integration(after.integration_id))
                    actions += [self._table.replacing(key, self._attributes(after), revision), *along]
            with suppress(ConditionFailed):  # Someone else wrote first.
                if actions:
                    self._table.transact(actions)
                break
        return result

    def fence(self, integration_id: str, owner: str) -> Item:
        """Return the part of a transaction that fails it unless `owner` may still write for the customer."""
        return {
            "ConditionCheck": {
                "TableName": self._table.name,
                "Key": keys.to_wire(keys.integration(integration_id)),
                "ConditionExpression": "writer = :owner",
                "ExpressionAttributeValues": {":owner": {"S": owner}},
            }
        }

    def _update(
        self,
        integration_id: str,
        change: Callable[[Integration, _ProfileDraft], ResultT],
        known: Updated[object] | None,
    ) -> Updated[ResultT]:
        for _ in self._table.rounds():
            before, revision = (known.integration, known.revision) if known else self._read(integration_id)
            integration = before.model_copy(deep=True)
            draft = _ProfileDraft(self.profiles, integration_id)
            result = change(integration, draft)
            along = self._side_effects(before, integration, draft)
            if integration == before and not along and not known:  # Only a write shows if `known` is stale.
                break
            key = keys.to_wire(keys.integration(integration_id))
            if revision := self._table.replace(key, self._attributes(integration), revision, along):
                break
            known = None
        return Updated(integration, revision, result)

    def _side_effects(self, before: Integration, after: Integration, draft: _ProfileDraft) -> list[Item]:
        """Complete each new event, and return the writes to the activity, the accounts and the profile."""
        actions = self._moving_between_accounts(before, after)
        for event in after.outbox:
            if event in before.outbox:
                continue
            # Where a new booking has followed an erasure, the profile is that booking's.
            if event.name != ERASED or after.status == "erased":
                event.reference = event.reference or draft.profile.reference
            if event.name in WITH_ERASE_AT:
                event.detail["erase_at"] = self._retention.shown(after)
            if event.name != ERASED and not after.erasing:
                actions.append(self.activity.adding(after.integration_id, event))
        if erases_the_profile(before, after):
            if after.erasing:
                after.last_reference = draft.profile.reference or after.last_reference
            draft.profile = Profile()
        return actions + draft.actions()

    def _moving_between_accounts(self, before: Integration, after: Integration) -> list[Item]:
        actions: list[Item] = []
        if before.account_id == after.account_id:
            return actions
        if before.account_id:
            actions.append(self._table.deleting((keys.account(before.account_id), after.integration_id)))
        if after.account_id:
            key = (keys.account(after.account_id), after.integration_id)
            actions.append(self._table.putting(keys.to_wire(key)))
        return actions

    def _read(self, integration_id: str) -> tuple[Integration, str | None]:
        item = self._table.get(keys.to_wire(keys.integration(integration_id)))
        if item is None:
            return Integration(integration_id=integration_id), None
        return _from_item(item), item["revision"]["S"]

    def _attributes(self, integration: Integration) -> Item:
        now = self._table.clock.now()
        item = listed("integration", integration.integration_id, integration.status)
        # The key holds the id. Without it a leased item stays under 1 KB, which halves its write units.
        doc = integration.model_dump_json(exclude={"integration_id"}, exclude_defaults=True, by_alias=True)
        item["doc"] = {"S": doc}
        if integration.writer:
            item["writer"] = {"S": integration.writer}
        # The stream's filter passes only `wake`, so routine writes cost no invocation.
        if integration.outbox or wants_job(integration, now):
            item["wake"] = {"BOOL": True}
        due_at = integration.due_at
        if integration.outbox and (due_at is None or due_at > now + TICK):
            due_at = now + TICK  # The scheduler sends the events, should the lifecycle function fail to.
        if due_at is not None:
            item |= keys.due(integration.integration_id, due_at)
        return item


def _from_item(item: Item) -> Integration:
    """Parse an item, and make up for what older formats did not store."""
    integration = Integration(integration_id=item["pk"]["S"], **json.loads(item["doc"]["S"]))
    if item["format"]["N"] == "1" and not integration.is_forgotten:  # It had no profiles.
        integration.bookings_unread = True
    if int(item["format"]["N"]) < 3:  # It did not mark a sync that was cut short.
        for status in integration.streams.values():
            status.unannounced = status.state != "ok" or not integration.is_syncing
    if int(item["format"]["N"]) < 4:
        if " " in integration.clients:  # It named all the stack's client ids, and not this customer's own.
            integration.clients = ""
        for status in integration.streams.values():  # A sync may have left a cleaning unfinished.
            status.unclean_since = integration.status_since
            status.unannounced |= status.failed_files > 0  # They have no rows yet.
    return integration
