"""Restores who a customer is, and its activity."""

from itertools import islice

from rio_partner.aws import keys
from rio_partner.aws.record_writer import MAX_ACTIONS
from rio_partner.aws.table import ConditionFailed
from rio_partner.models.errors import LeaseLost
from rio_partner.models.integration import Integration
from rio_partner.models.profile import Profile
from rio_partner_cli.restore.hold import Hold
from rio_partner_cli.restore.store import Store


def restore(source: Store, target: Store, integration_id: str, hold: Hold, *, overwrite: bool) -> None:
    """What has been set in the stack stands, unless `overwrite`. The later booking stands in any case."""
    old = source.integrations.profiles.get(integration_id)
    booking = source.integrations.profiles.booking(integration_id)

    def merge(current: Integration, profile: Profile) -> None:
        if current.writer != hold.owner or current.erasing:
            raise LeaseLost
        for name in ("own_name", "reference", "metadata"):
            unset = getattr(Profile(), name)
            if getattr(old, name) != unset and (overwrite or getattr(profile, name) == unset):
                setattr(profile, name, getattr(old, name))
        before = profile.model_copy()
        if booking and old.booking:
            profile.take(booking, old.booking, None)
        if old.named_by and profile.named_by != old.named_by and old.named_by.supersedes(profile.named_by):
            profile.booked_name, profile.named_by = old.booked_name, old.named_by
        if (profile.booking, profile.named_by) != (before.booking, before.named_by):
            current.bookings_unread = True  # The stack's WebhookNamePath may be another.

    target.integrations.amend(integration_id, merge)
    _restore_activity(source, target, integration_id, hold)


def _restore_activity(source: Store, target: Store, integration_id: str, hold: Hold) -> None:
    theirs, ours = source.integrations.activity, target.integrations.activity
    present = {keys.from_wire(item) for item in ours.items(integration_id)}
    missing = (
        item
        for item in theirs.items(integration_id)
        if keys.from_wire(item) not in present and not ours.has_expired(item)
    )
    while batch := list(islice(missing, MAX_ACTIONS)):
        hold.renew()
        try:
            target.control.transact([hold.fence.check, *map(target.control.putting, batch)])
        except ConditionFailed:
            raise LeaseLost from None
