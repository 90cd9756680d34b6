"""`redrive`: trying the dead letters again."""

from collections import Counter

from rio_partner_cli import terminal
from rio_partner_cli.options import AsJson, StackName, Yes, connect
from rio_partner_cli.terminal import report, with_progress
from rio_partner_cli.wording import count


def redrive(yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """Empty the dead-letter queue, and try its messages again.

    Sync jobs are queued again, and events are sent to NotifyUrl again, or dropped if there is none. Notices
    of failed table-stream batches are dropped, since the scheduler picks up whatever is overdue.
    """
    from rio_partner_cli.queues import dead_letters

    deployed = connect(stack).stack
    done = Counter(
        {"requeued": 0, "dropped": 0} | ({"resent": 0} if "NotifyQueueUrl" in deployed.outputs else {})
    )
    with terminal.waiting("Looking into the dead-letter queue"):
        is_empty = dead_letters.is_empty(deployed)
    if not is_empty:
        waiting = max(1, dead_letters.counted(deployed, "DeadLetterQueueUrl", dead_letters.WAITING))
        lost = "" if "resent" in done else " With no NotifyUrl, any event in it is dropped."
        messages = count(waiting, "message")
        terminal.confirm(f"Empty the dead-letter queue of about {messages}?{lost}", yes)
        done.update(with_progress("Redriving until SQS counts none", dead_letters.redrive(deployed), waiting))
    jobs, notices = count(done["requeued"], "job"), count(done["dropped"], "notice")
    events = f" {count(done['resent'], 'event')} sent again," if "resent" in done else ""
    report(as_json, done, f"{jobs} queued again,{events} {notices} dropped.")
