"""The one place where an error becomes a page."""

import traceback

from flask import render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from rio_partner import client
from rio_partner_cli import terminal
from rio_partner_cli.console import gate
from rio_partner_cli.console.connection import connection

_LOGIN = (
    "Then try again. If the credentials came from environment variables, set new ones and start the "
    "console again."
)
_START_OVER = "Open the stream again from its first page."
# The first that fits counts: a status, a heading, and advice beyond the error's own.
_PAGES: dict[type[Exception], tuple[int, str, str]] = {
    client.AwsNotConfigured: (503, "Your AWS credentials have expired or are missing", _LOGIN),
    client.AccessDenied: (403, "Your AWS credentials do not allow this", ""),
    client.StackNotFound: (503, "The stack cannot be found", ""),
    client.Unavailable: (503, "The stack's API cannot be reached", ""),
    client.DownloadFailed: (502, "The download failed", ""),
    client.NotFound: (404, "Not found", ""),
    client.CursorExpired: (410, "These records have been erased or restored", _START_OVER),
    client.BadRequest: (400, "The stack cannot use that", ""),
    client.PartnerError: (409, "The stack declined that", ""),
}
_NO_PAGE = "The console has no page at this address."


def page_for(error: Exception) -> ResponseReturnValue:
    if not gate.is_admitted():  # Such as for a stylesheet that does not exist.
        return gate.locked()
    error = getattr(error, "original_exception", None) or error  # One that came after the view had returned.
    if isinstance(error, client.AwsNotConfigured | client.StackNotFound):
        connection().drop()
    status, heading, paragraphs = _explained(error)
    if status == 503 and request.method == "POST":
        paragraphs.append("Your change may not have been made. Go back and look before you repeat it.")
    facts = {"heading": heading, "paragraphs": paragraphs, "status": status}
    return render_template("failure.html", access=connection().last_access, **facts), status


def _explained(error: Exception) -> tuple[int, str, list[str]]:
    if isinstance(error, HTTPException):
        detail = _NO_PAGE if error is request.routing_exception else error.description
        return error.code or 500, error.name.capitalize(), [detail or ""]
    for kind, (status, heading, advice) in _PAGES.items():
        if isinstance(error, kind):
            return status, heading, [advice] if kind is client.CursorExpired else [str(error), advice]
    if isinstance(error, OSError):
        return 500, "This machine could not hold the file", [f"{error.strerror}. Check the space in TMPDIR."]
    # Without the error's text, which may quote a customer's data.
    frames = "".join(traceback.format_tb(error.__traceback__))
    terminal.note(f"A page failed with {type(error).__name__}:\n{frames}", "red")
    return 500, "The console has a fault", ["Its terminal shows where. The command still works."]
