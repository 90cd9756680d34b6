"""Rows with a position, as GeoJSON and GPX."""

import json
import re
from collections.abc import Iterable
from datetime import datetime
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

from rio_partner.models.stream import Coordinates
from rio_partner.models.views import DeclarationView
from rio_partner_cli import terminal
from rio_partner_cli.export.fixes import Fix, position_in, step_between
from rio_partner_cli.export.rows import Row, as_json_object, replacing_text

_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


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
            is_track, last = bool(parent and day), None
            for row in some:
                if not (position := position_in(row.data, paths)):
                    without += 1
                    continue
                # GPX has no exponents, and its longitudes end short of 180.
                place = f'lat="{position[0]:.7f}" lon="{-180 if position[1] == 180 else position[1]:.7f}"'
                time = f"<time>{row.entry_time}</time>" if row.entry_time else ""
                if not (is_track and row.entry_time):
                    output.write(f"<wpt {place}>{time}{_name(row.parent_id or row.record_id)}</wpt>\n")
                    continue
                fix = Fix(datetime.fromisoformat(row.entry_time), *position)
                if not last:
                    output.write(f"<trk>{_name(f'{parent} {day}')}<src>{customer}</src><trkseg>\n")
                elif step_between(last, fix) != "driving":  # Or a viewer would draw a line.
                    output.write("</trkseg><trkseg>\n")
                output.write(f"<trkpt {place}>{time}</trkpt>\n")
                last = fix
            output.write("</trkseg></trk>\n" * bool(last))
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
