"""Days that a test makes up for a vehicle, as lists of (seconds since midnight, latitude, longitude)."""

from rio_partner.clock import HOUR, MINUTE, format_time

MUNICH = (48.137, 11.576)
KM = 1 / 111.2


def north(at, minutes, km=0, east=0):
    """A fix each minute, at 60 km/h, from so many km north of Munich."""
    return [(at + n * MINUTE, MUNICH[0] + (km + n) * KM, MUNICH[1] + east) for n in range(minutes + 1)]


def standing(at, minutes, km=0):
    """The receiver wanders by 50 m."""
    return [(at + n * MINUTE, MUNICH[0] + (km + n % 2 / 20) * KM, MUNICH[1]) for n in range(1, minutes)]


def with_every_fault():
    """100 km and a stop, with 0, 0 and a fix 500 km off on the way, and three hours that are missing."""
    day = [*north(6 * HOUR, 40), *standing(6 * HOUR + 40 * MINUTE, 30, 40), *north(7 * HOUR + 600, 30, 40)]
    day[10], day[20] = (day[10][0], 0, 0), (day[20][0], MUNICH[0] + 500 * KM, MUNICH[1])
    return [*day, *north(10 * HOUR + 40 * MINUTE, 30, 100, east=0.5)]


def drive(customer, vehicle, midnight, fixes):
    for number, (at, latitude, longitude) in enumerate(fixes):
        position = {"position": {"latitude": latitude, "longitude": longitude}}
        entry = {"id": f"f{number}", "occurred_at": format_time(midnight + at), "metadata": position}
        customer.history.add(vehicle, entry, midnight + at)
