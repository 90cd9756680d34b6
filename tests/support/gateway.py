"""The real client, and so the command, in front of the real API handler."""

import io
import threading
from contextlib import contextmanager
from unittest import mock
from urllib.parse import parse_qsl, urlsplit

import requests

from rio_partner.client import Client
from rio_partner.client.stack import Stack
from tests.support.stack import NAME, shared_session

API_URL = "https://api.invalid/v1"


@contextmanager
def connected(stack):
    """Yields a client. Others that are made meanwhile reach `stack` too. `stack.asked` has the paths."""
    one_at_a_time, stack.asked = threading.Lock(), []

    def find(account, name):
        return Stack(
            account, name, "CREATE_COMPLETE", {"ApiUrl": API_URL}, {"Streams": stack.parameter("Streams")}
        )

    def send(_, request, **__):
        url, reply = urlsplit(request.url), requests.Response()
        with one_at_a_time:
            if request.url.startswith(API_URL):
                path = url.path.removeprefix("/v1")
                stack.asked.append(path)
                answer = stack.api(request.method, path, request.body or b"", **dict(parse_qsl(url.query)))
                reply.status_code, reply.raw = answer.status, io.BytesIO(answer.text.encode())
            else:
                reply.status_code, reply.raw = 200, io.BytesIO(stack.fetch(request.url))
        return reply

    with (
        mock.patch.object(Stack, "find", find),
        mock.patch.object(requests.Session, "send", send),
        mock.patch("boto3.Session", return_value=shared_session()),
    ):
        yield Client(NAME)
