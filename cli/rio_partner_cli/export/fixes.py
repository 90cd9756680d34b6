"""Where a record was, and whether a vehicle can have driven from one fix to the next."""

import math
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from rio_partner.models.json_path import find
from rio_partner.models.json_text import plain_text, skim
from rio_partner.models.stream import Coordinates

KM_A_DEGREE = 111.2
FASTEST_KMH = 200
# rFMS promises a position every 15 minutes.
LONGEST_SILENCE = timedelta(minutes=20)
RECEIVER_ERROR_KM = 1

Step = Literal["driving", "gap", "jump"]


class Fix(NamedTuple):
    """Where a vehicle was at one moment."""

    time: datetime
    latitude: float
    longitude: float


def position_in(text: str, paths: Coordinates) -> tuple[float, float] | None:
    """Return a record's latitude and longitude, or None if it has no usable position."""
    value = skim(text, 0)[0]
    try:
        latitude, longitude = (
            float(plain_text(find(value, path)) or "") for path in (paths.latitude, paths.longitude)
        )
    except ValueError:
        return None
    if abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude, longitude) != (0, 0):
        return latitude, longitude
    return None  # A receiver without a fix says 0, 0.


def km_between(one: Fix, other: Fix) -> float:
    """Return the distance along the great circle."""
    chord = math.dist(_in_space(one), _in_space(other))
    return 2 * math.degrees(math.asin(min(1, chord / 2))) * KM_A_DEGREE


def step_between(earlier: Fix, later: Fix) -> Step:
    """Tell whether a vehicle drove from one fix to the next, was silent between them, or cannot have."""
    taken = later.time - earlier.time
    if km_between(earlier, later) > RECEIVER_ERROR_KM + FASTEST_KMH * (taken / timedelta(hours=1)):
        return "jump"
    return "gap" if taken > LONGEST_SILENCE else "driving"


def _in_space(fix: Fix) -> tuple[float, float, float]:
    up, around = math.radians(fix.latitude), math.radians(fix.longitude)
    return math.cos(up) * math.cos(around), math.cos(up) * math.sin(around), math.sin(up)
