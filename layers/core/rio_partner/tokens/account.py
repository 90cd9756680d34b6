"""Reads RIO's account from a customer's access token."""

import base64
import json
from typing import Any

from rio_partner.text.names import LONGEST_NAME


def account_in(access_token: str) -> str | None:
    """Return the token's `account` claim, or None if the token is no JWT or has no usable one.

    The signature is not checked. So pass only a token that RIO's token endpoint itself has sent.
    """
    try:
        header, payload, _ = access_token.split(".")
        parts = _decoded(header), _decoded(payload)
    except (ValueError, RecursionError):
        return None
    match parts:
        case {"alg": _}, {"account": str(account)} if _is_usable(account):
            return account
        case _:
            return None


def _decoded(part: str) -> Any:
    return json.loads(base64.urlsafe_b64decode(part + "=="))  # A JWT leaves the padding out.


def _is_usable(account: str) -> bool:
    return bool(account.strip()) and account.isprintable() and len(account) <= LONGEST_NAME
