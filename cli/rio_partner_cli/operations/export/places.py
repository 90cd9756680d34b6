"""Rows with a position, as GeoJSON and GPX."""

import json
import re
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

from rio_partner.models.json_path import JsonPath, find
from rio_partner.models.json_text import plain_text, skim
from rio_partner.models.stream import Coordinates
from rio_partner.models.views import DeclarationView
from rio_partner_cli.operations.export.rows import Row, as_json_object, replacing_text
from rio_partner_cli.output import terminal

_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def position_in(text: str, paths: Coordinates) -> tuple[float, float] | None:
    """A receiver without a fix says 0, 0."""
    value = skim(text, 0)[0]
    try:
        latitude, longitude = (
            float(plain_text(find(value, JsonPath(path))) or "") for path in (paths.latitude, paths.longitude)
        )
    except ValueError:
        return None
    on_earth = abs(latitude) <= 90 and abs(longitude) <= 180
    return (latitude, longitude) if on_earth and (latitude or longitude) else None


def write_geojson(rows: Iterable[Row], path: Path, stream: DeclarationView | None) -> None:
    """A point for each row. One without a position has a null geometry, as RFC 7946 allows."""
    paths, without = _coordinates(stream), 0
    with replacing_text(path) as output:
        output.write('{"type":"FeatureCollection","features":[')
        for number, row in enumerate(rows):
            position = position_in(row.data, paths)
            without += not position
            point = json.dumps(position and {"type": "Point", "coordinates": position[::-1]})
            feature = f'{{"type":"Feature","geometry":{point},"properties":{as_json_object(row, stream)}}}'
            output.write(f"{',' * bool(number)}\n{feature}")
        output.write("\n]}\n")
    _report(without, stream, "written without a point")


def write_gpx(rows: Iterable[Row], path: Path, stream: DeclarationView | None) -> None:
    """A track for each parent and day of a series, or a waypoint for each record of a list."""
    paths, without = _coordinates(stream), 0
    with replacing_text(path) as output:
        output.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        output.write('<gpx version="1.1" creator="rio-partner" xmlns="http://www.topografix.com/GPX/1/1">\n')
        for (customer, parent, day), some in groupby(rows, _track):
            # Without a parent, the entries may be of many vehicles, which no line should join.
            is_track, begun = bool(parent and day), False
            for row in some:
                if not (position := position_in(row.data, paths)):
                    without += 1
                    continue
                if is_track and not begun:
                    output.write(f"<trk>{_name(f'{parent} {day}')}<src>{customer}</src><trkseg>\n")
                # GPX has no exponents, and its longitudes end short of 180.
                place = f'lat="{position[0]:.7f}" lon="{-180 if position[1] == 180 else position[1]:.7f}"'
                time, begun = f"<time>{row.entry_time}</time>" if row.entry_time else "", is_track
                point = f"<wpt {place}>{time}{_name(row.parent_id or row.record_id)}</wpt>"
                output.write(f"<trkpt {place}>{time}</trkpt>\n" if is_track else f"{point}\n")
            output.write("</trkseg></trk>\n" * begun)
        output.write("</gpx>\n")
    _report(without, stream, "left out")


def _coordinates(stream: DeclarationView | None) -> Coordinates:
    assert stream
    assert stream.position
    return Coordinates(**stream.position)


def _report(without: int, stream: DeclarationView | None, fate: str) -> None:
    if without and stream:
        terminal.warn(f"{without:,} of {stream.name} had no usable position, and were {fate}.")


def _track(row: Row) -> tuple[str, str | None, str | None]:
    return row.integration_id, row.parent_id, row.entry_time and row.entry_time[:10]


def _name(text: str) -> str:
    return f"<name>{escape(_NOT_IN_XML.sub('?', text))}</name>"
