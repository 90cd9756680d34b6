"""Whether the partner's application hears what happens."""

import json
from collections.abc import Iterator

from rio_partner.client import Client
from rio_partner.client.diagnosis import aws_errors
from rio_partner.models.parameters import how_to_set
from rio_partner_cli.operations.doctor.finding import Finding, failed, ok, warning
from rio_partner_cli.operations.queues import dead_letters
from rio_partner_cli.operations.secrets.rotation import signing_secret
from rio_partner_cli.output.terminal import count

_CHECK = "notifications"


def notifications(client: Client) -> Iterator[Finding]:
    """The stack's own function sends the test event, so it takes the way of every other."""
    stack = client.stack
    if "NotifyFunctionName" not in stack.outputs:
        return
    with aws_errors():
        reply = stack.account.functions.invoke(
            FunctionName=stack.outputs["NotifyFunctionName"], Payload=json.dumps({"action": "test"})
        )
        answer = json.load(reply["Payload"])
    if "FunctionError" in reply:
        yield failed(_CHECK, "The test event could not be sent.", "Read NotifyFunction's log.")
    elif answer["problem"]:
        yield failed(
            _CHECK, f"The test event was not accepted. {answer['problem']}", _remedy(answer["status"])
        )
    else:
        yield ok(_CHECK, f"NotifyUrl answered the test event with {answer['status']}.")
    if waiting := dead_letters.counted(stack, "NotifyQueueUrl", dead_letters.IN_FLIGHT):
        remedy = "Each is sent again by itself, for three days. NotifyFunction's log says what was answered."
        yield warning(_CHECK, f"{count(waiting, 'event')} not accepted yet.", remedy)
    if signing_secret(stack).previous_version():
        remedy = "Once your receiver uses the new one, run `rio-partner notify retire`."
        yield warning(_CHECK, "The secret from before the last rotation still signs.", remedy)


def _remedy(status: int | None) -> str:
    if status in {400, 401, 403}:
        return (
            "Give the receiver the secret from `rio-partner notify secret`. It must verify the raw body, "
            "and answer 2xx to a type that it does not know."
        )
    return (
        "See that the receiver runs, can be reached from the internet and answers 2xx. "
        f"If its address is another, {how_to_set('NotifyUrl', 'URL')}."
    )
