"""Who gets an answer, and what a browser may do with it.

A browser sends a cookie to every port of its host, but only for addresses under the cookie's path. So the
pages lie under a random path, which is told only to the browser that uses the link. A server on another port
cannot name that path, and so never gets the cookie.
"""

import re
import secrets
import threading

from flask import Flask, Response, abort, redirect, render_template, request, session
from flask.typing import ResponseReturnValue
from werkzeug.middleware.dispatcher import DispatcherMiddleware

HOST = "127.0.0.1"

# With any port, since a tunnel's near end has its own. Another name that resolves here is DNS rebinding.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    # With no-referrer, a browser would send its forms with `Origin: null`.
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_MAX_FORM_BYTES = 64 * 1024


class Gate:
    def __init__(self, port: int) -> None:
        self._origin = f"http://{HOST}:{port}".removesuffix(":80")
        self._token = secrets.token_urlsafe(32)
        self._secret_path = f"/{secrets.token_urlsafe(16)}"
        self._unused = threading.Semaphore()
        self.link = f"{self._origin}/enter?token={self._token}"

    def guard(self, app: Flask) -> None:
        app.config.update(
            SECRET_KEY=secrets.token_bytes(32),  # So every cookie ends with the process.
            SESSION_COOKIE_NAME="rio-partner",
            SESSION_COOKIE_PATH=self._secret_path,
            SESSION_COOKIE_HTTPONLY=True,
            SESSION_COOKIE_SAMESITE="Strict",
            MAX_CONTENT_LENGTH=_MAX_FORM_BYTES,
        )
        # Outside the secret path, `url_for` leaves it out, so the locked page does not give it away.
        mounted = DispatcherMiddleware(app.wsgi_app, {self._secret_path: app.wsgi_app})
        app.wsgi_app = mounted  # type: ignore[method-assign]
        app.before_request(self._check)
        app.after_request(_with_headers)
        app.add_url_rule("/enter", "enter", self._enter)

    def _check(self) -> ResponseReturnValue | None:
        host = request.headers.get("Host", "")
        if not _LOOPBACK.fullmatch(host):
            advice = f"The console answers only at {self._origin}/, or through a tunnel from localhost."
            return Response(f"{advice}\n", 403, mimetype="text/plain")
        if request.endpoint in ("enter", "static"):
            return None
        if not is_admitted():
            return locked()
        if request.method not in ("GET", "HEAD") and request.headers.get("Origin") != f"http://{host}":
            abort(403, "That request did not come from a page of the console, so nothing was changed.")
        return None

    def _enter(self) -> ResponseReturnValue:
        is_ours = secrets.compare_digest(request.args.get("token", "").encode(), self._token.encode())
        if not is_ours or request.method != "GET":
            return locked()
        if not self._unused.acquire(blocking=False):
            return locked(used=True)
        session["admitted"] = True
        front_page = f"{self._secret_path}/"
        if _comes_from_elsewhere():
            # A redirect would still count as coming from the page that held the link.
            return Response(headers={"Refresh": f"0; url={front_page}"})
        return redirect(front_page, 303)


def is_admitted() -> bool:
    return bool(session.get("admitted")) and not _comes_from_elsewhere()


def _comes_from_elsewhere() -> bool:
    """Tell whether another page sent the request. SameSite lets those of this host's other ports through."""
    return request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")


def locked(*, used: bool = False) -> ResponseReturnValue:
    return render_template("locked.html", used=used), 403


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response
