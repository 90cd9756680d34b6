"""How a view answers: with a page that is told what its viewer may do, or with a file."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flask import Response, render_template, request, send_file, url_for

from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.connection import connection

_KEPT = ("q", "show", "page", "until", "parent")


def render(template: str, **facts: object) -> str:
    return render_template(template, access=connection().access(), **facts)


def render_stream(template: str, view: IntegrationView, stream: str, **facts: object) -> str:
    return render(template, view=view, stream=stream, state=view.streams.get(stream), **facts)


def here(**changes: Any) -> str:
    """This page's address, with some of its arguments changed."""
    kept: dict[str, Any] = {name: request.args.get(name) or None for name in _KEPT}
    return url_for(request.endpoint or "", **kept | (request.view_args or {}) | changes)


def download(name: str, media_type: str, write: Callable[[Path], object]) -> Response:
    """It is whole before its first byte goes out, so a failure gives a page and never a short file."""
    with ExitStack() as cleanup:
        path = Path(cleanup.enter_context(TemporaryDirectory(prefix="rio-partner-"))) / "download"
        write(path)
        response = send_file(path, media_type, as_attachment=True, download_name=name, conditional=False)
        response.direct_passthrough = False  # Or it would not be told of its closing.
        response.call_on_close(cleanup.pop_all().close)
    return response
