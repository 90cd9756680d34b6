"""Invents a truck's day from a seed: from its depot to a few stops, and back."""

import math
from itertools import pairwise
from random import Random
from typing import NamedTuple

from rio_partner_cli.simulator.fleet import CITIES, DAY, FIRST_NAMES, LAST_NAMES
from rio_partner_cli.simulator.notation import draw_uuid, to_json, to_timestamp

_KM_A_DEGREE = 111.2
_BENDS = 5  # On the road between two stops.


class Event(NamedTuple):
    at: float
    shown_at: float
    text: bytes


class _Waypoint(NamedTuple):
    at: float
    north: float  # Kilometres from the depot.
    east: float
    driven: float


def day_of_events(truck: str, day: int, positions: int, around_the_clock: bool) -> list[Event]:
    """Invent a day's positions. For a while the truck has no signal, and uploads those afterwards."""
    own = Random(truck)
    random = Random(f"{truck}/{day}")
    town, _, latitude, longitude = own.choice(CITIES)
    driver = f"{own.choice(FIRST_NAMES)} {own.choice(LAST_NAMES)}"
    mileage = own.randrange(50_000, 300_000) + day // DAY % 1000 * 700
    way = _tour(random, day + random.uniform(4, 7) * 3600)
    begins, ends = (day, day + DAY) if around_the_clock else (way[0].at, way[-1].at)
    silent_from = random.uniform(way[0].at, way[-1].at)
    silent_to = silent_from + random.choice((600, 1200, 3 * 3600))
    legs = pairwise([way[0]._replace(at=-math.inf), *way, way[-1]._replace(at=math.inf)])
    before, after = next(legs)
    events = []
    for number in range(positions):
        at = round(begins + (ends - begins) * (number + 0.5) / positions)
        while at > after.at:
            before, after = next(legs)
        speed = (after.driven - before.driven) / (after.at - before.at) * 3600
        share = (at - before.at) / (after.at - before.at) if speed else 0
        north, east, driven = (a + (b - a) * share for a, b in zip(before[1:], after[1:], strict=True))
        position = {
            "latitude": round(latitude + north / _KM_A_DEGREE, 6),
            "longitude": round(longitude + east / _KM_A_DEGREE / math.cos(math.radians(latitude)), 6),
        }
        record = {
            "id": draw_uuid(random),
            "occurred_at": to_timestamp(at),
            "event_type": "position",
            "payload": {"driving_state": "driving" if speed else "resting"},
            "metadata": {
                "position": position,
                "address": f"{math.hypot(north, east):.0f} km from {town}",
                "driver_name": driver,
                "mileage_in_km": round(mileage + driven, 1),
                "speed_in_km_per_hour": round(speed * random.uniform(0.9, 1.1)),
                "fuel_level_in_percentage": round(95 - driven / 12, 1),
            },
        }
        events.append(Event(at, silent_to if silent_from <= at < silent_to else at, to_json(record)))
    return events


def _tour(random: Random, start: float) -> list[_Waypoint]:
    way = [_Waypoint(start, 0, 0, 0)]
    heading = random.uniform(0, math.tau)
    stops = [(heading + turn * 0.5, random.uniform(40, 110)) for turn in range(random.randint(2, 4))]
    for angle, distance in [*stops, (0, 0)]:
        north, east = distance * math.cos(angle), distance * math.sin(angle)
        for left in range(_BENDS, 0, -1):
            last = way[-1]
            swerve = 5 if left > 1 else 0  # The last bend ends at the stop.
            up = (north - last.north) / left + random.uniform(-swerve, swerve)
            across = (east - last.east) / left + random.uniform(-swerve, swerve)
            length = math.hypot(up, across)
            at = last.at + length / random.uniform(55, 82) * 3600
            way.append(_Waypoint(at, last.north + up, last.east + across, last.driven + length))
        way.append(way[-1]._replace(at=way[-1].at + random.uniform(20, 50) * 60))
    return way
