"""What several pages do: read the request, cut a list into pages, and answer with a template or a file."""

import json
import math
from collections.abc import Callable, Iterable, Sized
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

from flask import Response, abort, current_app, render_template, request, send_file, url_for

from rio_partner.client import NotFound
from rio_partner.clock import Clock
from rio_partner.models.views import DeclarationView, IntegrationView
from rio_partner.text.names import LONGEST_NAME
from rio_partner_cli.console.connection import client, connection
from rio_partner_cli.records.columns import name_of, row_of

ItemT = TypeVar("ItemT")

_LAST_PAGE = 10**9
_KEPT_ARGUMENTS = ("q", "show", "page", "until", "parent", "from", "to")


class Paging(NamedTuple):
    page: int
    has_more: bool
    first: int
    last: int
    total: int | None = None


def page_of(items: Iterable[ItemT], per_page: int) -> tuple[list[ItemT], Paging]:
    """Return the page that was asked for. An iterator is read only that far, and so has no total."""
    page = min(max(1, request.args.get("page", 1, type=int)), _LAST_PAGE)
    total = None
    if isinstance(items, Sized):
        total = len(items)
        page = min(page, max(1, math.ceil(total / per_page)))
    before = (page - 1) * per_page
    read = list(islice(items, before, before + per_page + 1))
    shown = read[:per_page]
    return shown, Paging(page, len(read) > per_page, before + 1, before + len(shown), total)


def record_key(record_id: str | None) -> str | None:
    """Spell an id for an address as JSON does, since a URL cannot hold half of a surrogate pair."""
    return json.dumps(record_id)[1:-1] if record_id else None


def record_id(argument: str) -> str:
    """Read an id that `record_key` has spelled."""
    try:
        return str(json.loads(f'"{request.args.get(argument, "")}"'))
    except ValueError:
        abort(404, "No record has this id. Open it from the stream's table.")


def search_text() -> str:
    text = request.args.get("q", "").strip()
    if len(text) > LONGEST_NAME:
        abort(400, f"A search may have {LONGEST_NAME} characters. Search for a part of it.")
    return text


def now() -> datetime:
    return datetime.fromtimestamp(Clock().now(), UTC)


def parent_name(view: IntegrationView, child: DeclarationView | None, parent: str) -> str:
    """Return what the parent of a record or a day is called. One that RIO no longer lists has only its id."""
    if child and child.parent:
        with suppress(NotFound):
            record = client().record(view.integration_id, child.parent, parent)
            return name_of(child.parent, row_of(record.text)) or parent
    return parent


def url_defaults(endpoint: str, values: dict[str, Any]) -> None:
    """Let `url_for` take the customer, the stream and the day from this page's address, unless given."""
    for name, value in (request.view_args or {}).items():
        if current_app.url_map.is_endpoint_expecting(endpoint, name):
            values.setdefault(name, value)


def here(**changes: Any) -> str:
    """Return this page's address, with some of its arguments changed."""
    kept: dict[str, Any] = {name: request.args.get(name) or None for name in _KEPT_ARGUMENTS}
    return url_for(request.endpoint or "", **kept | changes)


def render(template: str, **facts: object) -> str:
    """Render a page, and tell it what its viewer may do."""
    return render_template(template, access=connection().access(), **facts)


def download(name: str, media_type: str, write: Callable[[Path], object]) -> Response:
    """Send the file that `write` makes. It is written first, so a failure never gives a short file."""
    with ExitStack() as cleanup:
        path = Path(cleanup.enter_context(TemporaryDirectory(prefix="rio-partner-"))) / "download"
        write(path)
        response = send_file(path, media_type, as_attachment=True, download_name=name, conditional=False)
        response.direct_passthrough = False  # Or it would not be told of its closing.
        response.call_on_close(cleanup.pop_all().close)
    return response
