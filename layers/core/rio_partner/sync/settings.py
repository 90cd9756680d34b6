"""The stack parameters that decide what is synced and when."""

from rio_partner.clock import DAY, MINUTE
from rio_partner.models.schedule import Schedule
from rio_partner.rio.catalogue import Catalogue
from rio_partner.settings import setting


def configured_schedule(catalogue: Catalogue) -> Schedule:
    erase_after_days = float(setting("ERASE_AFTER_DAYS"))
    return Schedule(
        streams=catalogue.enabled,
        interval=round(float(setting("SYNC_INTERVAL_MINUTES")) * MINUTE),
        erase_after=None if erase_after_days < 0 else erase_after_days * DAY,
        every=catalogue.intervals,
        series=catalogue.series,
    )
