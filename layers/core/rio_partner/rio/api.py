"""Authorised requests to one of RIO's APIs, on behalf of one customer."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar
from urllib.parse import urljoin, urlsplit

import requests

from rio_partner.clock import Deadline
from rio_partner.models.errors import BadReply, NotGranted, RequestRefused, TokenRejected
from rio_partner.models.hosts import is_private_channel
from rio_partner.rio.bearer import Bearer
from rio_partner.rio.policy import MAX_REQUESTS_AT_ONCE, NOT_GRANTED, Retrier, action_for, unavailable
from rio_partner.rio.streams import Stream
from rio_partner.rio.transport import Transport

ResultT = TypeVar("ResultT")

_MAX_REDIRECTS = 3


@dataclass(frozen=True)
class Caller:
    """What all the requests of one customer's job share."""

    transport: Transport
    api_base_url: str
    bearer: Bearer
    deadline: Deadline
    slots: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(MAX_REQUESTS_AT_ONCE))


class RioApi:
    def __init__(self, caller: Caller, stream: Stream, *, failing: bool = False) -> None:
        self.stream = stream
        self.deadline = caller.deadline
        self.url = stream.api_url(caller.api_base_url)
        self._caller = caller
        self._retrier = Retrier(caller.deadline, failing=failing)

    def get(
        self, url: str, accept: str, read: Callable[[requests.Response], ResultT], *, anywhere: bool = False
    ) -> ResultT:
        """Return what `read` makes of a success. It is called again if the reply is broken off or garbled.

        With `anywhere`, a redirect may lead to another host, which then gets no token.
        """
        refreshed = False

        def attempt() -> ResultT:
            nonlocal refreshed
            target, redirects = url, 0
            while redirects <= _MAX_REDIRECTS:
                at_home = self.is_home(target)
                if not at_home and not (anywhere and self._may_visit(target)):
                    raise BadReply("RIO's link or redirect leads to another host, and was not followed.")
                with self._caller.slots:
                    token = self._caller.bearer.current() if at_home else None
                    headers = {"Accept": accept} | ({"Authorization": f"Bearer {token}"} if token else {})
                    with self._caller.transport.exchange(target, headers, self.deadline) as response:
                        action = action_for(response.status_code, response.headers)
                        if action == "accept":
                            return read(response)
                if action == "follow" and "Location" in response.headers:
                    target, redirects = resolve(target, response.headers["Location"]), redirects + 1
                elif action == "refresh_token" and token and not refreshed:
                    self._caller.bearer.replace(token)
                    refreshed = token != self._caller.bearer.superseded
                else:
                    raise self._error(response)
            raise BadReply(f"RIO redirected more than {_MAX_REDIRECTS} times.")

        return self._retrier.run(attempt)

    def is_home(self, url: str) -> bool:
        return _origin(url) == _origin(self.url)

    def _may_visit(self, url: str) -> bool:
        # Plain http on a local host is for a simulated RIO. The real one must never send us there.
        return is_private_channel(url) and urlsplit(url).scheme in ("https", urlsplit(self.url).scheme)

    def _error(self, response: requests.Response) -> Exception:
        status = response.status_code
        match action_for(status, response.headers):
            case "retry":
                return unavailable(status, response.headers, self.deadline.clock.now())
            case "refresh_token":
                return TokenRejected("RIO answered 401, to a new token as well. Run `rio-partner doctor`.")
            case "not_granted":
                return NotGranted(NOT_GRANTED)
            case _:
                return RequestRefused(f"RIO answered {status}. Run `rio-partner doctor`.", status)


def resolve(base: str, link: str) -> str:
    try:
        url = urljoin(base, link)
        _origin(url)
    except ValueError:
        raise BadReply("RIO's link or redirect is not a URL.") from None
    return url


def _origin(url: str) -> tuple[str, str]:
    """The whole authority is compared, so that no parser can disagree about which part is the host."""
    parts = urlsplit(url)
    default_port = ":443" if parts.scheme == "https" else ":80"
    return parts.scheme, parts.netloc.lower().removesuffix(default_port)
