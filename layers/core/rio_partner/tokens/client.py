"""Calls the token function, and turns its Lambda errors back into exceptions."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rio_partner.models.errors import AwsBusy, TokenError, TokenUnavailable
from rio_partner.rio.bearer import Token

if TYPE_CHECKING:
    from mypy_boto3_lambda import LambdaClient


@dataclass(frozen=True)
class Answer:
    """What RIO said when it was asked about a customer. Any token has been thrown away."""

    client: str  # The short fingerprint of the client id that asked.
    refusal: str | None
    is_own_client: bool  # That client id has had this customer's token.
    last_token_at: float  # When RIO last issued a token that was handed out.
    account_id: str | None  # As the token names it.


class TokenFunction:
    """The deployed token function, as the worker and the partner's client call it."""

    def __init__(self, client: "LambdaClient", function_name: str, *, for_worker: bool = False) -> None:
        self._client = client
        self._function_name = function_name
        self._caller = "worker" if for_worker else None

    def fetch(
        self, integration_id: str, rejected_token: str | None = None, correlation_id: str | None = None
    ) -> Token:
        """Return a customer's token. After a 401, pass the token that RIO rejected."""
        reply = self._invoke(
            integration_id=integration_id, rejected_token=rejected_token, correlation_id=correlation_id
        )
        return Token.from_reply(reply)

    def forget(self, integration_id: str, correlation_id: str | None = None) -> None:
        """Remove the cached token of an integration that has ended."""
        self._invoke(integration_id=integration_id, action="forget", correlation_id=correlation_id)

    def check(self, integration_id: str, correlation_id: str) -> Answer:
        """Ask RIO itself, past every cache, whether it serves this customer."""
        reply = self._invoke(integration_id=integration_id, action="check", correlation_id=correlation_id)
        return Answer(**reply)

    def _invoke(self, **event: str | None) -> Any:
        event["caller"] = self._caller
        payload = json.dumps({name: value for name, value in event.items() if value is not None})
        response = self._client.invoke(FunctionName=self._function_name, Payload=payload)
        reply = json.load(response["Payload"])
        if "FunctionError" not in response:
            if "busy" in reply:
                raise AwsBusy(f"AWS throttled or failed the token function ({reply['busy']}).")
            return reply
        name, _, message = str(reply.get("errorMessage")).partition(": ")
        error = TokenError.named(name, message)
        if type(error).__name__ != name:  # It is none of ours, such as a crash or a timeout.
            raise TokenUnavailable(f"The token function failed ({reply.get('errorType')}). See its log.")
        raise error
