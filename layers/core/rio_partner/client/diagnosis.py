"""Turns what went wrong between this machine and AWS into the client's errors, each with its remedy."""

import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

import requests
from botocore import exceptions
from urllib3.exceptions import MaxRetryError

from rio_partner.client.errors import (
    AccessDenied,
    AwsNotConfigured,
    BadCredentials,
    PartnerError,
    Unavailable,
    UntrustedCertificate,
    WrongClock,
)

POLICY_ADVICE = (
    "Attach one of the stack's managed policies: ReaderPolicyArn to read, ApplicationPolicyArn to claim, "
    "TokenPolicyArn for tokens, OperatorPolicyArn for everything."
)
LOGIN_ADVICE = "Set AWS_PROFILE, or run `aws configure` or `aws sso login`."
_PROXY_ADVICE = "Behind a proxy, check HTTPS_PROXY, NO_PROXY and AWS_CA_BUNDLE."

_DENIED = {"AccessDenied", "AccessDeniedException", "AuthorizationError"}
_BAD_KEYS = {
    "ExpiredToken",
    "ExpiredTokenException",
    "InvalidClientTokenId",
    "InvalidSignatureException",
    "SignatureDoesNotMatch",
    "UnrecognizedClientException",
}
# The one sentence of a refused signature that is safe to show. The others may quote the session token.
_ABOUT_THE_CLOCK = re.compile(r"Signature (expired|not yet current)[\w :().+-]*|RequestTimeTooSkewed")


@contextmanager
def aws_errors() -> Iterator[None]:
    """Raise botocore's errors as the client's."""
    try:
        yield
    except exceptions.ClientError as error:
        raise wrong_clock(str(error)) or _refusal(error) from error
    except exceptions.NoRegionError as error:
        raise AwsNotConfigured("No AWS region is set. Set AWS_REGION to the stack's region.") from error
    except (exceptions.ConnectionError, exceptions.HTTPClientError) as error:
        message = f"{error}. Check the network, the region and AWS_ENDPOINT_URL."
        raise _no_connection(error, message) from error
    except exceptions.ParamValidationError as error:
        raise PartnerError(str(error)) from error
    except exceptions.BotoCoreError as error:
        raise AwsNotConfigured(f"{str(error).rstrip('.')}. {LOGIN_ADVICE}") from error


def _refusal(error: exceptions.ClientError) -> PartnerError:
    code = error.response.get("Error", {}).get("Code")
    if code in _BAD_KEYS:
        return BadCredentials(f"AWS refused your credentials ({code}). {LOGIN_ADVICE}")
    if code in _DENIED and error.operation_name.startswith("AssumeRole"):
        return BadCredentials(f"{error}\nCheck the profile's role, and the MFA code if it asks for one.")
    if code in _DENIED:
        return AccessDenied(f"{error}\n{POLICY_ADVICE}")
    return Unavailable(str(error))


def wrong_clock(refusal: str) -> WrongClock | None:
    """Return the error to raise if AWS's refusal is about the time. Its code is that of a wrong key."""
    said = _ABOUT_THE_CLOCK.search(refusal)
    if said is None:
        return None
    return WrongClock(f"AWS refused the request: {said[0]}. Set this machine's clock and time zone.")


def unreachable(host: str, error: requests.RequestException) -> PartnerError:
    """Return the error to raise for a failed request, with urllib3's own reason.

    The message of `error` itself is left out, since it quotes the URL, which may be presigned.
    """
    reason = type(error).__name__
    if error.args and isinstance(error.args[0], MaxRetryError):
        reason = str(error.args[0].reason)
    return _no_connection(error, f"No complete answer came from {host}: {reason}. Check the network.")


def _no_connection(error: BaseException, message: str) -> PartnerError:
    """Return the error to raise: a wrong certificate or CA bundle, or a failure that may be transient."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError | FileNotFoundError):
            return UntrustedCertificate(f"{message} {_PROXY_ADVICE}")
        cause = cause.__context__
    return Unavailable(f"{message} {_PROXY_ADVICE}")
