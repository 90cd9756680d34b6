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
# The first that fits counts: a status, a heading, and advice beyond the error's own.
_PAGES: dict[type[Exception], tuple[int, str, str]] = {
    client.WrongClock: (503, "This machine's clock is wrong", ""),
    client.UntrustedCertificate: (503, "A certificate is not trusted", ""),
    client.AwsNotConfigured: (503, "Your AWS credentials have expired or are missing", _LOGIN),
    client.AccessDenied: (403, "Your AWS credentials do not allow this", ""),
    client.StackTooOld: (503, "The stack needs an upgrade", ""),
    client.StackNotFound: (503, "The stack cannot be found", ""),
    client.Unavailable: (503, "The stack's API cannot be reached", ""),
    client.DownloadFailed: (502, "The download failed", ""),
    client.NotFound: (404, "Not found", ""),
    client.BadRequest: (400, "The stack cannot use that", ""),
    client.PartnerError: (409, "The stack declined that", ""),
}
_START_OVER = "Open the stream again from its first page."
_NO_PAGE = "The console has no page at this address."


def page_for(error: Exception) -> ResponseReturnValue:
    if not gate.is_admitted():  # Such as for a stylesheet that does not exist.
        return gate.locked()
    error = getattr(error, "original_exception", None) or error  # One that came after the view had returned.
    if isinstance(error, client.AwsNotConfigured | client.StackNotFound):
        connection().drop()
    if isinstance(error, HTTPException):
        detail = _NO_PAGE if error is request.routing_exception else error.description
        return _page(error.code or 500, error.name.capitalize(), detail)
    if isinstance(error, client.CursorExpired):  # Its own text speaks to a program.
        return _page(410, "These records have been erased or restored", _START_OVER)
    for kind, (status, heading, advice) in _PAGES.items():
        if isinstance(error, kind):
            return _page(status, heading, str(error), advice)
    if isinstance(error, OSError):
        advice = f"{error.strerror}. Check the space in TMPDIR."
        return _page(500, "This machine could not hold the file", advice)
    # Without the error's text, which may quote a customer's data.
    frames = "".join(traceback.format_tb(error.__traceback__))
    terminal.note(f"A page failed with {type(error).__name__}:\n{frames}", "red")
    return _page(500, "The console has a fault", "Its terminal shows where. The command still works.")


def _page(status: int, heading: str, *paragraphs: str | None) -> ResponseReturnValue:
    facts = {"status": status, "heading": heading, "paragraphs": paragraphs}
    return render_template("failure.html", access=connection().last_access, **facts), status
