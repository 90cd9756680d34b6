"""A script that runs MiniStack so that it obeys only this sandbox's keys. It runs in MiniStack's environment.

MiniStack has no setting for that. Besides the key in AWS_ACCESS_KEY_ID, it takes `test` and any twelve digits
for the account's root, and it asks for no key at all on its own routes, such as the one that wipes it.
"""

import json
import os
import re
import secrets
from typing import Any
from urllib.parse import parse_qs

from ministack import app as ministack
from ministack.core import iam_evaluator, lambda_runtime, router
from ministack.services import lambda_svc

ROOT_KEY = os.environ["AWS_ACCESS_KEY_ID"]

_STACKS_API = re.compile(r"/_aws/execute-api/[^/]+/")
_SALT = secrets.token_hex(16)
_CODE = "UnrecognizedClientException"
_MESSAGE = "The sandbox obeys only its own keys. Source the `activate` script of this sandbox."
_unguarded_app = ministack.app
_predictable_credentials = lambda_runtime.execution_credentials
_concurrency_of = lambda_svc._sqs_esm_concurrency


async def guarded_app(scope: dict[str, Any], receive: Any, send: Any) -> None:
    if scope["type"] == "lifespan" or is_admitted(scope):
        await _unguarded_app(with_path_as_sent(scope), receive, send)
        return
    await send({"type": "http.response.start", "status": 403})
    await send({"type": "http.response.body", "body": refusal_of(scope).encode()})


def with_path_as_sent(scope: dict[str, Any]) -> dict[str, Any]:
    """MiniStack would decode an API's path, and the function then take `a%2541` for `aA`."""
    if _STACKS_API.match(scope.get("path", "")):
        return scope | {"path": scope["raw_path"].decode()}
    return scope


def refusal_of(scope: dict[str, Any]) -> str:
    """The services that take a form, such as CloudFormation, answer in XML."""
    if b"x-www-form-urlencoded" in dict(scope["headers"]).get(b"content-type", b""):
        error = f"<Error><Code>{_CODE}</Code><Message>{_MESSAGE}</Message></Error>"
        return f"<ErrorResponse>{error}</ErrorResponse>"
    return json.dumps({"__type": _CODE, "message": _MESSAGE})


def is_admitted(scope: dict[str, Any]) -> bool:
    key = key_named_in(scope)
    if not key:
        # As on AWS, the API itself refuses an unsigned call, unless it is for the webhook.
        return bool(_STACKS_API.match(scope["path"]))
    if iam_evaluator.is_root_access_key(key):
        return secrets.compare_digest(key.encode(), ROOT_KEY.encode())
    # A function's key or a user's, whose signature and policies MiniStack goes on to check.
    return isinstance(iam_evaluator.resolve_credential(key), iam_evaluator.ResolvedCredential)


def key_named_in(scope: dict[str, Any]) -> str:
    """The access key's id, read as MiniStack reads it, also where a header is repeated."""
    authorization = b", ".join(value for name, value in scope["headers"] if name.lower() == b"authorization")
    query = parse_qs(scope["query_string"].decode(errors="replace"), keep_blank_values=True)
    return str(router.extract_access_key_id({"authorization": authorization.decode(errors="replace")}, query))


def salted_credentials(function: dict[str, Any]) -> Any:
    """A function's keys. MiniStack derives them from its ARN, which is the same in every sandbox."""
    return _predictable_credentials(function | {"FunctionArn": f"{function['FunctionArn']}:{_SALT}"})


def numeric_concurrency(mapping: dict[str, Any], *others: Any) -> Any:
    """Return a queue trigger's limit. One from a parameter is text, which AWS converts and MiniStack not."""
    scaling = {name: int(value) for name, value in (mapping.get("ScalingConfig") or {}).items()}
    return _concurrency_of(mapping | {"ScalingConfig": scaling}, *others)


if __name__ == "__main__":
    ministack.app = guarded_app
    lambda_runtime.execution_credentials = salted_credentials
    lambda_svc._sqs_esm_concurrency = numeric_concurrency
    ministack.main()
