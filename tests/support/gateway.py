"""The real client, and so the command, in front of the real API handler."""

import io
import threading
from contextlib import contextmanager
from unittest import mock
from urllib.parse import parse_qs, urlsplit

import requests

from rio_partner.client import Client
from rio_partner.client.stack import Stack
from tests.support import template
from tests.support.stack import NAME, shared_session

API_URL = "https://api.invalid/v1"
ARN_PREFIX = "arn:aws:cloudformation:eu-west-1:123456789012:stack/"


@contextmanager
def connected(stack):
    """Yields a client. Others that are made meanwhile reach `stack` too. `stack.asked` has the paths.

    Where `stack.gateway(method, path)` returns a status and a text, they are API Gateway's own answer.
    """
    one_at_a_time, stack.asked, stack.gateway = threading.Lock(), [], lambda method, path: None

    def find(account, name):
        outputs = {"ApiUrl": API_URL, "CredentialsSecretArn": "CredentialsSecret"}
        outputs |= {"Version": template.version(), "SyncQueueUrl": stack.parameter("SyncQueue")}
        parameters = {name: stack.parameter(name) for name in template.defaults()}
        return Stack(account, name, "CREATE_COMPLETE", outputs, parameters, f"{ARN_PREFIX}{name}/1")

    def by_the_handler(request, path, query):
        if len(f"arn:aws:execute-api:eu-west-1:123456789012:abcdefghij/v1/{request.method}{path}") > 1600:
            return 414, '{"message": "Request URI too long"}'
        answer = stack.api(
            request.method, path, request.body or b"", **parse_qs(query, keep_blank_values=True)
        )
        return answer.status, answer.text

    def send(_, request, **__):
        url, reply = urlsplit(request.url), requests.Response()
        with one_at_a_time:
            if request.url.startswith(API_URL):
                path = url.path.removeprefix("/v1")
                stack.asked.append(path)
                status, text = stack.gateway(request.method, path) or by_the_handler(request, path, url.query)
                reply.status_code, reply.raw = status, io.BytesIO(text.encode())
            else:
                reply.status_code, reply.raw = 200, io.BytesIO(stack.fetch(request.url))
        return reply

    with (
        mock.patch.object(Stack, "find", find),
        mock.patch.object(requests.Session, "send", send),
        # It would read the environment while another thread's handler changes it.
        mock.patch.object(requests.Session, "merge_environment_settings", return_value={}),
        mock.patch("boto3.Session", return_value=shared_session()),
    ):
        yield Client(NAME)
