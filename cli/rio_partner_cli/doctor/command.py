"""`doctor`: runs the checks, and prints each finding as it comes."""

from dataclasses import asdict

from rio_partner_cli import options, terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.lookup import identify
from rio_partner_cli.options import AsJson, StackName, connect
from rio_partner_cli.wording import count


def doctor(
    customer: options.OptionalCustomer = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Check the stack and its connection to RIO, and say how to mend each fault.

    It checks the stack's status and version, Lambda's quota, the API, the streams, the credentials, the
    webhook, the queues, who hears of alarms, and the customers. With NotifyUrl set, it has the stack send a
    test event there. A failed check gives exit code 1, and a warning does not.

    Args:
        customer: Also try RIO as this customer: get a new token, compare the scopes, and fetch each stream's
            first pages from this machine. No value from a record is printed.
    """
    from rio_partner_cli.doctor.examination import examine

    client = connect(stack)
    findings = []
    for finding in examine(client, customer and identify(client, customer)):
        findings.append(finding)
        if not as_json:
            terminal.verdict(finding.result, finding.check, finding.detail, finding.remedy)
    if as_json:
        terminal.say_json([asdict(finding) for finding in findings])
    if failed := sum(finding.result == "failed" for finding in findings):
        raise Failure(f"{count(failed, 'check')} failed.", Exit.INCOMPLETE)
