"""A deployed stack, as CloudFormation describes it."""

import re
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from botocore.exceptions import ClientError

from rio_partner.client.account import Account
from rio_partner.client.diagnosis import POLICY_ADVICE, aws_errors
from rio_partner.client.errors import AccessDenied, StackNotFound, StackTooOld

# Raise it to the template's `Version` when the client or the command comes to rely on something new.
OLDEST_STACK = "0.4.0"


@dataclass(frozen=True)
class Stack:
    """A stack's status, outputs and parameters, at the time when it was looked up."""

    account: Account
    name: str
    status: str
    outputs: dict[str, str]
    parameters: dict[str, str]
    arn: str  # A stack that is deleted and deployed again gets another.

    @classmethod
    def find(cls, account: Account, name: str) -> Self:
        """Look the stack up, and check that it is a rio-partner stack that is recent enough."""
        place = account.emulator_url or account.region
        account.credentials()  # It explains an expired login, which a failed call would not.
        with aws_errors():
            try:
                [found] = account.cloudformation.describe_stacks(StackName=name)["Stacks"]
            except ClientError as error:
                code = error.response.get("Error", {}).get("Code")
                if code == "ValidationError":
                    raise StackNotFound(
                        f"There is no stack named {name!r} in {place}. "
                        "Check the name, AWS_REGION and AWS_PROFILE."
                    ) from error
                if code == "AccessDenied":
                    # The managed policies name one stack, so to their holders a typo looks like this.
                    raise AccessDenied(
                        f"You may not describe a stack named {name!r} in {place}. "
                        f"Check the name and AWS_REGION. {POLICY_ADVICE}"
                    ) from error
                raise
        outputs = {entry["OutputKey"]: entry["OutputValue"] for entry in found.get("Outputs", [])}
        if not {"ApiUrl", "TokenFunctionName"} <= outputs.keys():
            raise StackNotFound(
                f"The stack {name!r} in {place} is {found['StackStatus']} and lacks rio-partner's outputs. "
                "Check the name, or finish `sam deploy` first."
            )
        version = outputs.get("Version", "")  # The first two releases have none.
        if _numbers_in(version) < _numbers_in(OLDEST_STACK):
            raise StackTooOld(
                f"The stack {name!r} in {place} runs {version or 'an early release'}, and this client needs "
                f"{OLDEST_STACK} or later. Deploy first: take the changelog's steps to upgrade, and run "
                "`sam build && sam deploy --disable-rollback`."
            )
        parameters = {
            entry["ParameterKey"]: entry.get("ParameterValue", "") for entry in found.get("Parameters", [])
        }
        return cls(account, found["StackName"], found["StackStatus"], outputs, parameters, found["StackId"])

    @property
    def streams(self) -> list[str]:
        """The names of the enabled streams."""
        return list(dict.fromkeys(self.parameters["Streams"].replace(",", " ").split()))

    @property
    def erase_after_days(self) -> float:
        """The parameter EraseAfterDays, which is negative for never."""
        return float(self.parameters["EraseAfterDays"])

    def url(self, output: str) -> str:
        """Return the URL in this output, in the form in which it can be reached.

        An emulator's outputs still name AWS's hosts, while it serves the API under a path of its own.
        """
        url = self.outputs[output]
        if self.account.emulator_url is None:
            return url
        parts = urlsplit(url)
        api_id = parts.netloc.partition(".")[0]
        return f"{self.account.emulator_url}/_aws/execute-api/{api_id}{parts.path}"


def _numbers_in(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
