"""Clearing up after failures, and after the stack."""

from collections import Counter
from functools import partial

from rio_partner_cli.commands.options import AsJson, StackName, Yes, connect, required
from rio_partner_cli.commands.results import report, with_progress
from rio_partner_cli.output import terminal
from rio_partner_cli.output.failure import Exit, Failure


def redrive(yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """Empty the dead-letter queue, and try its messages again.

    Sync jobs are queued again, and events are sent to NotifyUrl again, or dropped if there is none. Notices
    of failed table-stream batches are dropped, since the scheduler picks up whatever is overdue.
    """
    from rio_partner_cli.operations.queues import dead_letters

    deployed = connect(stack).stack
    done = Counter(
        {"requeued": 0, "dropped": 0} | ({"resent": 0} if "NotifyQueueUrl" in deployed.outputs else {})
    )
    with terminal.waiting("Looking into the dead-letter queue"):
        is_empty = dead_letters.is_empty(deployed)
    if not is_empty:
        waiting = max(1, dead_letters.counted(deployed, "DeadLetterQueueUrl", dead_letters.WAITING))
        lost = "" if "resent" in done else " With no NotifyUrl, any event in it is dropped."
        messages = terminal.count(waiting, "message")
        terminal.confirm(f"Empty the dead-letter queue of about {messages}?{lost}", yes)
        done.update(with_progress("Redriving until SQS counts none", dead_letters.redrive(deployed), waiting))
    jobs, notices = terminal.count(done["requeued"], "job"), terminal.count(done["dropped"], "notice")
    events = f" {terminal.count(done['resent'], 'event')} sent again," if "resent" in done else ""
    report(as_json, done, f"{jobs} queued again,{events} {notices} dropped.")


def remove_tokens(yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """Delete a stack's token secrets, which outlive it and go on costing money.

    It deletes the secrets under rio-partner/STACK/tokens/ in the current region, with no recovery window,
    also after the stack is gone. It needs secretsmanager:ListSecrets and secretsmanager:DeleteSecret, which
    no managed policy grants.
    """
    from rio_partner.client import AccessDenied
    from rio_partner.client.account import Account
    from rio_partner_cli.operations.secrets import token_secrets

    name = required(stack)
    account = Account()
    try:
        arns = token_secrets.find(account, name)
        secrets = f"{terminal.count(len(arns), 'token secret')} of {name} in {account.region}"
        if arns:
            terminal.confirm(f"Delete {secrets}?", yes)
        with_progress("Deleting", map(partial(token_secrets.remove, account), arns), len(arns))
    except AccessDenied as error:
        raise Failure(
            "This needs secretsmanager:ListSecrets and secretsmanager:DeleteSecret. The stack's policies "
            "are deleted with it, so use the credentials that deployed it.",
            Exit.AWS_SETUP,
        ) from error
    report(as_json, {"removed": len(arns)}, f"Deleted {secrets}.")
