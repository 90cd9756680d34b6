"""The secrets that cache tokens. They are made at run time, so deleting the stack leaves them behind."""

import re

from rio_partner.client.account import Account
from rio_partner.client.diagnosis import aws_errors
from rio_partner_cli.failure import Failure

_STACK_NAME = re.compile(r"[A-Za-z][A-Za-z0-9-]*")


@aws_errors()
def find(account: Account, stack_name: str) -> list[str]:
    """Their ARNs. The prefix is the stack's output TokenSecretPrefix, which is gone with the stack."""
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
def remove(account: Account, arn: str) -> None:
    # A recovery window would block the name for a stack that is deployed again, to save a token that expires.
    account.secrets.delete_secret(SecretId=arn, ForceDeleteWithoutRecovery=True)
