"""The caller's AWS account: its service clients, and its failures in the client's terms."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import boto3
import requests
from botocore import exceptions
from botocore.config import Config
from botocore.credentials import Credentials
from requests.adapters import HTTPAdapter
from urllib3 import BaseHTTPResponse
from urllib3.util import Retry

from rio_partner.client.errors import AccessDenied, AwsNotConfigured, PartnerError, Unavailable
from rio_partner.client.pace import Pace
from rio_partner.models.hosts import is_local

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient
    from mypy_boto3_lambda import LambdaClient
    from mypy_boto3_s3 import S3Client
    from mypy_boto3_secretsmanager import SecretsManagerClient
    from mypy_boto3_sqs import SQSClient

CONNECT_SECONDS = 5
# API Gateway gives up after 29 s, and its answer says more than our own timeout would.
READ_SECONDS = 35
TIMEOUT = (CONNECT_SECONDS, READ_SECONDS)
POLICY_ADVICE = (
    "Attach one of the stack's managed policies: ReaderPolicyArn to read, "
    "TokenPolicyArn for tokens, OperatorPolicyArn for everything."
)
LOGIN_ADVICE = "Set AWS_PROFILE, or run `aws configure` or `aws sso login`."

_DENIED = {"AccessDenied", "AccessDeniedException"}
_BAD_KEYS = {
    "ExpiredToken",
    "ExpiredTokenException",
    "InvalidClientTokenId",
    "InvalidSignatureException",
    "SignatureDoesNotMatch",
    "UnrecognizedClientException",
}


@contextmanager
def aws_errors() -> Iterator[None]:
    """Raise botocore's errors as the client's."""
    try:
        yield
    except exceptions.ClientError as error:
        code = error.response.get("Error", {}).get("Code")
        if code in _DENIED:
            raise AccessDenied(f"{error}\n{POLICY_ADVICE}") from error
        if code in _BAD_KEYS:
            raise AwsNotConfigured(f"AWS refused your credentials ({code}). {LOGIN_ADVICE}") from error
        raise Unavailable(str(error)) from error
    except exceptions.NoRegionError as error:
        raise AwsNotConfigured("No AWS region is set. Set AWS_REGION to the stack's region.") from error
    except (exceptions.ConnectionError, exceptions.HTTPClientError) as error:
        raise Unavailable(f"{error}. Check the network, the region and AWS_ENDPOINT_URL.") from error
    except exceptions.ParamValidationError as error:
        raise PartnerError(str(error)) from error
    except exceptions.BotoCoreError as error:
        raise AwsNotConfigured(f"{str(error).rstrip('.')}. {LOGIN_ADVICE}") from error


class _Session(requests.Session):
    """Takes proxies from the environment, but no login from .netrc, whose `default` entry fits any host."""

    def __init__(self) -> None:
        super().__init__()
        self.auth = lambda request: request

    def rebuild_auth(self, prepared_request: requests.PreparedRequest, response: requests.Response) -> None:
        prepared_request.headers.pop("Authorization", None)


class Account:
    def __init__(self, session: boto3.Session | None = None, endpoint_url: str | None = None) -> None:
        self._endpoint_url = endpoint_url
        with aws_errors():
            # boto3 alone reads only AWS_DEFAULT_REGION; every other AWS tool prefers AWS_REGION.
            self._session = session or boto3.Session(region_name=os.environ.get("AWS_REGION") or None)
            try:
                # Only a client knows which endpoint the argument, the environment and the profile name.
                endpoint = self._session.client("cloudformation", endpoint_url=endpoint_url).meta.endpoint_url
            except ValueError as error:
                raise AwsNotConfigured(f"{error}. Check the region and AWS_ENDPOINT_URL.") from error
            self.emulator_url = endpoint.rstrip("/") if is_local(endpoint) else None
            self.cloudformation = self._session.client("cloudformation", **self._options())
        self.region = self.cloudformation.meta.region_name

    @cached_property
    def functions(self) -> LambdaClient:
        client: LambdaClient = self._session.client("lambda", **self._options())
        return client

    @cached_property
    def secrets(self) -> SecretsManagerClient:
        client: SecretsManagerClient = self._session.client("secretsmanager", **self._options())
        return client

    @cached_property
    def queues(self) -> SQSClient:
        client: SQSClient = self._session.client("sqs", **self._options())
        return client

    @cached_property
    def tables(self) -> DynamoDBClient:
        client: DynamoDBClient = self._session.client("dynamodb", **self._options())
        return client

    @cached_property
    def buckets(self) -> S3Client:
        client: S3Client = self._session.client("s3", **self._options())
        return client

    def credentials(self) -> Credentials:
        """A matching key, secret and token, even while the session is refreshing them."""
        with aws_errors():
            credentials = self._session.get_credentials()
            if credentials is None:
                raise exceptions.NoCredentialsError
            try:
                frozen = credentials.get_frozen_credentials()
            except RuntimeError as error:  # What botocore raises when a refresh yields expired ones.
                raise AwsNotConfigured(f"Your AWS credentials have expired. {LOGIN_ADVICE}") from error
        return Credentials(frozen.access_key or "", frozen.secret_key or "", frozen.token)

    def http(self, retries: int, pace: Pace | None = None) -> requests.Session:
        """A session for what boto3 has no call for: the stack's API, its webhook and presigned links."""

        class PacedRetry(Retry):
            def sleep(self, response: BaseHTTPResponse | None = None) -> None:
                if pace and response:
                    pace.slow_down()
                super().sleep(response)
                if pace:
                    pace.wait_for_turn()

        http = _Session()
        http.trust_env = self.emulator_url is None
        http.verify = os.environ.get("AWS_CA_BUNDLE") or True
        retry = PacedRetry(
            total=retries,
            # Every route is safe to repeat. A throttled Lambda shows as 500, not 429.
            allowed_methods=None,
            status_forcelist=(429, 500, 502, 503, 504),
            backoff_factor=0.25,
            backoff_jitter=0.25,
            respect_retry_after_header=False,
            raise_on_status=False,
        )
        for scheme in ("https://", "http://"):
            http.mount(scheme, HTTPAdapter(max_retries=retry))
        return http

    def _options(self) -> dict[str, Any]:
        config = Config(
            connect_timeout=CONNECT_SECONDS,
            read_timeout=READ_SECONDS,
            retries={"mode": "standard"},
            proxies={} if self.emulator_url else None,
        )
        return {"endpoint_url": self._endpoint_url, "config": config}
