"""The client id and secret from RIO, and the cached tokens. The command never reads either back."""

import json
import re
import sys

import typer

from rio_partner.client import Client
from rio_partner.client.account import Account
from rio_partner.client.diagnosis import aws_errors
from rio_partner.client.stack import Stack
from rio_partner_cli.failure import Failure
from rio_partner_cli.secrets.rotation import version_at
from rio_partner_cli.user_files import SMALL_FILE_BYTES, decode, read_piped

_STACK_NAME = re.compile(r"[A-Za-z][A-Za-z0-9-]*")
_FIELDS = ("client_id", "client_secret")
_INPUT_ADVICE = (
    'Standard input must hold two lines, the id and the secret, or {"client_id": ..., "client_secret": ...}.'
)


def ask() -> dict[str, str]:
    if sys.stdin.isatty():
        values = [
            typer.prompt("Client id", err=True),
            typer.prompt("Client secret (hidden)", hide_input=True, err=True),
        ]
    else:
        values = _piped(decode(read_piped(SMALL_FILE_BYTES, _INPUT_ADVICE)).strip())
    return {name: _checked(name, value) for name, value in zip(_FIELDS, values, strict=True)}


@aws_errors()
def store(stack: Stack, credentials: dict[str, str]) -> None:
    stack.account.secrets.put_secret_value(
        SecretId=stack.outputs["CredentialsSecretArn"], SecretString=json.dumps(credentials)
    )


@aws_errors()
def retry_refused(client: Client) -> int:
    """Queue a job for each customer whose last attempt got no token, and return how many there are."""
    stack = client.stack
    refused = [view for view in client.integrations() if view.last_error]
    for view in refused:
        job = {"integration_id": view.integration_id, "sync_now": True}
        stack.account.queues.send_message(QueueUrl=stack.outputs["SyncQueueUrl"], MessageBody=json.dumps(job))
    return len(refused)


def are_set(stack: Stack) -> bool:
    return version_at(stack, stack.outputs["CredentialsSecretArn"], "AWSCURRENT") is not None


@aws_errors()
def token_secrets(account: Account, stack_name: str) -> list[str]:
    """Return the ARNs of the secrets that cache tokens. They are made at run time, and outlive the stack."""
    if not _STACK_NAME.fullmatch(stack_name):
        raise Failure(f"{stack_name!r} is not a stack's name. Give the plain name, not an ARN or a pattern.")
    prefix = f"rio-partner/{stack_name}/tokens/"
    pages = account.secrets.get_paginator("list_secrets").paginate(
        Filters=[{"Key": "name", "Values": [prefix]}]
    )
    # The filter only shortens the listing; it is not relied on to tell one stack from another.
    return [
        secret["ARN"] for page in pages for secret in page["SecretList"] if secret["Name"].startswith(prefix)
    ]


@aws_errors()
def remove_secret(account: Account, arn: str) -> None:
    # A recovery window would block the name for a stack that is deployed again, to save a token that expires.
    account.secrets.delete_secret(SecretId=arn, ForceDeleteWithoutRecovery=True)


def _piped(text: str) -> list[object]:
    if text.startswith("{"):
        try:
            document = json.loads(text)
        except (ValueError, RecursionError):
            raise Failure(f"That is not valid JSON. {_INPUT_ADVICE}") from None
        return [document.get(name) for name in _FIELDS]
    lines: list[object] = [line for line in text.splitlines() if line.strip()]
    if len(lines) != len(_FIELDS):
        raise Failure(_INPUT_ADVICE)
    return lines


def _checked(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Failure(f"{name} is missing or is not text. Nothing was stored.")
    text = value.strip()
    # RFC 6749 allows nothing else, and an invisible character would be hard to find later.
    if not (text.isascii() and text.isprintable()):
        raise Failure(f"{name} holds an invisible or non-ASCII character. Copy it again. Nothing was stored.")
    return text
