"""The stack parameters that decide what is synced and when."""

from rio_partner.clock import DAY, MINUTE
from rio_partner.models.schedule import Schedule
from rio_partner.rio.catalogue import Catalogue
from rio_partner.settings import setting


def configured_schedule(catalogue: Catalogue) -> Schedule:
    erase_after_days = float(setting("ERASE_AFTER_DAYS"))
    interval = round(float(setting("SYNC_INTERVAL_MINUTES")) * MINUTE)
    # A series without an `every` of its own must still be read before RIO drops its entries.
    hurried = {
        name: each.slowest_pace for name, each in catalogue.series.items() if each.slowest_pace < interval
    }
    return Schedule(
        streams=catalogue.enabled,
        interval=interval,
        erase_after=None if erase_after_days < 0 else erase_after_days * DAY,
        every=hurried | catalogue.intervals,
        series=catalogue.series,
    )
