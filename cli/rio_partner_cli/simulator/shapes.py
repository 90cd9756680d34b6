"""Further lists, each in a shape of its own: where its records stand, and how it is paged."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import unquote

from rio_partner_cli.simulator.exchange import Reply, Request, problem, whole_number
from rio_partner_cli.simulator.notation import Record, to_json

# Members' names. None stands for a list of one.
Place = Sequence[str | None]
# From the customer, the request and what stood for each {} in the path. None is a 404.
Source = Callable[..., list[Record] | Record | None]


@dataclass(frozen=True)
class Shape:
    path: str  # Such as /maintenance/assets/{}/components.
    records: Place = ("items",)
    type: Literal["none", "link", "cursor", "after", "offset", "page"] = "none"
    parameter: str = "cursor"
    next: Place = ()  # Without it, a link is in the Link header and a cursor in `header`.
    header: str | None = None
    field: Place = ("id",)
    first: int = 1
    more: Place = ()
    total: Place = ()
    accept: str | None = None  # Any other gets a 406.
    omits_empty_list: bool = False

    def values_in(self, path: str) -> list[str] | None:
        found = re.fullmatch("([^/]+)".join(map(re.escape, self.path.split("{}"))), path)
        return [unquote(each, errors="surrogatepass") for each in found.groups()] if found else None


def serve_shape(request: Request, shape: Shape, held: list[Record] | Record | None, size: int) -> Reply:
    if shape.accept not in (None, request.headers.get("Accept")):
        raise problem(406, f"Send Accept: {shape.accept}.")
    if held is None:
        raise problem(404, "There is no such list.")
    if not isinstance(held, list):
        return Reply(200, to_json(_put(None, shape.records, held)))
    begin = _begin(request.query.get(shape.parameter), shape, held, size)
    end = len(held) if shape.type == "none" else begin + size
    page, headers = held[begin:end], {}
    body = {} if shape.omits_empty_list and not page else _put(None, shape.records, page)
    if shape.type in ("link", "cursor") and end < len(held):
        cursor = f"c{end}"
        onward = request.link(**{shape.parameter: cursor}) if shape.type == "link" else cursor
        if shape.next:
            body = _put(body, shape.next, onward)
        elif shape.header:
            headers[shape.header] = onward
        else:
            headers["Link"] = f'<{onward}>; rel="next"'
    if shape.more:
        body = _put(body, shape.more, end < len(held))
    if shape.total:
        body = _put(body, shape.total, len(held))
    return Reply(200, to_json(body), headers)


def _begin(given: str | None, shape: Shape, held: list[Record], size: int) -> int:
    if given is None or shape.type == "none":
        return 0
    if shape.type == "after":
        values = [str(_get(record, shape.field)) for record in held]
        # A record that has gone meanwhile still marks a place in a sorted list.
        return values.index(given) + 1 if given in values else sum(value < given for value in values)
    if shape.type in ("link", "cursor"):
        given = given.removeprefix("c")
    number = whole_number(shape.parameter, given)
    return max(0, number - shape.first) * size if shape.type == "page" else number


def _put(body: Any, place: Place, value: object) -> Any:
    if not place:
        return value
    if place[0] is None:
        return [_put(body[0] if body else None, place[1:], value)] if place[1:] else value
    members = body or {}
    return members | {place[0]: _put(members.get(place[0]), place[1:], value)}


def _get(value: Any, place: Place) -> Any:
    for name in place:
        value = value.get(name) if isinstance(value, dict) else None
    return value
