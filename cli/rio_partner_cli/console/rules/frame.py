"""Fits a day's fixes into a picture, with north up and one scale in both directions."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from rio_partner_cli.export.fixes import KM_A_DEGREE, Fix

WIDTH, HEIGHT = 1500, 1000
_FILLED = 0.76  # The margin holds the labels and the scale.
_NARROWEST_KM = 3
_NARROWEST_SHARE = 0.01  # Of a degree of longitude. At the pole it has no width.


class Point(NamedTuple):
    x: int
    y: int

    @property
    def percent(self) -> dict[str, str]:
        return {"x": f"{self.x / WIDTH:.2%}", "y": f"{self.y / HEIGHT:.2%}"}


class Frame:
    view_box = f"0 0 {WIDTH} {HEIGHT}"

    def __init__(self, fixes: Sequence[Fix]) -> None:
        north = [fix.latitude for fix in fixes]
        east = [_east_of(fixes[0].longitude, fix.longitude) for fix in fixes]
        self._latitude = (min(north) + max(north)) / 2
        self._longitude = fixes[0].longitude + (min(east) + max(east)) / 2
        self._squeeze = max(_NARROWEST_SHARE, math.cos(math.radians(self._latitude)))
        across = max((max(east) - min(east)) * self._squeeze, (max(north) - min(north)) * WIDTH / HEIGHT)
        self.km_across = max(_NARROWEST_KM, across * KM_A_DEGREE / _FILLED)

    def point(self, latitude: float, longitude: float) -> Point:
        units = WIDTH / self.km_across * KM_A_DEGREE
        x = WIDTH / 2 + _east_of(self._longitude, longitude) * self._squeeze * units
        return Point(round(x), round(HEIGHT / 2 - (latitude - self._latitude) * units))

    def points(self, fixes: Iterable[Fix]) -> list[Point]:
        return [point for point, _ in groupby(self.point(fix.latitude, fix.longitude) for fix in fixes)]

    def path(self, fixes: Iterable[Fix], *, joined: bool = True) -> str:
        """SVG's path data for a line, or else for a dot at each fix."""
        return "M" + ("L" if joined else "h0M").join(f"{x} {y}" for x, y in self.points(fixes)) + "h0"

    @property
    def scale_km(self) -> float:
        """A round length of at most a quarter of the width."""
        power: float = 10 ** math.floor(math.log10(self.km_across / 4))
        return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= self.km_across / 4)


def _east_of(origin: float, longitude: float) -> float:
    """The short way round, which may cross the date line."""
    return (longitude - origin + 180) % 360 - 180
