"""What can be checked without a customer."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from importlib.metadata import version
from itertools import islice

import jmespath
import requests

from rio_partner.client import AccessDenied, Client
from rio_partner.client.account import TIMEOUT
from rio_partner.client.diagnosis import aws_errors
from rio_partner_cli.customers.printing import by_code, described
from rio_partner_cli.customers.remedies import SYNCABLE
from rio_partner_cli.doctor.finding import FAULTS, Finding, failed, ok, warning
from rio_partner_cli.queues import dead_letters
from rio_partner_cli.secrets import credentials, rotation
from rio_partner_cli.wording import count, how_to_set, moment

_UNREAD_COUNTED = 100
_LONG_QUEUE = 100
_OTHER_FUNCTIONS = 4  # One instance each of the webhook, the lifecycle, the scheduler and the API.
_NOTIFIERS = 2  # As the template caps them.
_FEWEST_SYNCS = 2  # What a queue's trigger accepts.
# What to allow for one customer's sync: a worker for every 1,000 customers, at an interval of 15 minutes.
_SYNC_TIME = timedelta(minutes=15) / 1000


def deployment(client: Client) -> Iterator[Finding]:
    stack = client.stack
    detail = f"{stack.name} in {stack.account.region} is {stack.status}."
    if stack.status in {"CREATE_COMPLETE", "UPDATE_COMPLETE"}:
        yield ok("stack", detail)
    elif stack.status.endswith("IN_PROGRESS"):
        yield warning("stack", detail, "Wait for CloudFormation to finish.")
    else:
        report = failed if stack.status.endswith("FAILED") else warning
        yield report("stack", detail, "Read the stack's events in CloudFormation, then deploy again.")
    try:
        jmespath.compile(stack.parameters.get("WebhookNamePath") or "@")
    except ValueError:
        remedy = f"With a path such as account.title, {how_to_set('WebhookNamePath', 'PATH')}."
        yield failed("stack", "WebhookNamePath is not JMESPath, and so is ignored.", remedy)


def release(client: Client) -> Iterator[Finding]:
    ours, theirs = version("rio-partner"), client.stack.outputs["Version"]
    if theirs == ours:
        yield ok("version", f"The stack and this command are both {ours}.")
    else:
        yield warning(
            "version",
            f"The stack is {theirs}, and this command is {ours}.",
            "Check out the later of the two. Run `sam build && sam deploy --disable-rollback` and "
            "`pip install .` there.",
        )


def concurrency(client: Client) -> Iterator[Finding]:
    """Warn if syncs could use up Lambda's quota. Each takes one instance, and its token call a second."""
    try:
        with aws_errors():
            limits = client.stack.account.functions.get_account_settings()["AccountLimit"]
    except AccessDenied:
        yield warning(
            "concurrency",
            "You may not read the account's Lambda quota.",
            "Use OperatorPolicyArn, which allows lambda:GetAccountSettings.",
        )
        return
    free, syncs = limits["UnreservedConcurrentExecutions"], _concurrent_syncs(client)
    detail = (
        f"Lambda allows {free:,} instances at once. Syncs and their token calls take up to {2 * syncs:,}."
    )
    fitting = (free - _instances_beside_syncs(client)) // 2
    if syncs <= fitting:
        yield ok("concurrency", detail)
        return
    remedy = 'Have AWS raise Lambda\'s quota "Concurrent executions", in Service Quotas.'
    if fitting >= _FEWEST_SYNCS:
        remedy += f" Until then, {how_to_set('MaxConcurrentSyncs', fitting)}."
    yield warning("concurrency", f"{detail} The webhook may be throttled, and a booking lost.", remedy)


def _concurrent_syncs(client: Client) -> int:
    return int(client.stack.parameters["MaxConcurrentSyncs"])


def _instances_beside_syncs(client: Client) -> int:
    if "NotifyFunctionName" in client.stack.outputs:
        return _OTHER_FUNCTIONS + _NOTIFIERS
    return _OTHER_FUNCTIONS


def _how_to_raise_syncs(client: Client, syncs: int) -> str:
    """Say how to get more syncs at once. The quota comes first, or they take the webhook's instance."""
    quota = 2 * syncs + _instances_beside_syncs(client)
    return (
        f'See that Lambda\'s quota "Concurrent executions" is at least {quota:,}, in Service Quotas. '
        f"Then {how_to_set('MaxConcurrentSyncs', syncs)}."
    )


def api(client: Client) -> Iterator[Finding]:
    next(client.integrations("pending"), None)
    yield ok("api", "Answers signed requests.")


def stored_credentials(client: Client) -> Iterator[Finding]:
    if credentials.are_set(client.stack):
        yield ok("credentials", "A client id and secret are stored.")
    else:
        yield failed(
            "credentials",
            "No client id and secret are stored.",
            "Run `rio-partner configure`. RIO issues them once it has your `rio-partner registration`.",
        )


def webhook(client: Client) -> Iterator[Finding]:
    stack, secret = client.stack, rotation.callback_url(client.stack)
    try:
        with stack.account.http(retries=2) as http:
            # A GET stores nothing.
            reply = http.get(secret.current(), timeout=TIMEOUT, allow_redirects=False)
    except requests.RequestException as error:
        # Not the error's text, which quotes the URL and so the secret.
        yield failed("webhook", f"No answer ({type(error).__name__}).", "Check your network and proxy.")
        return
    detail = f"The callback URL answers {reply.status_code}."
    if reply.status_code == 200:
        yield ok("webhook", "The callback URL accepts its secret.")
    elif reply.status_code == 403 and stack.parameters.get("WebhookAllowedIps"):
        yield warning("webhook", detail, "Run this from an address in WebhookAllowedIps to test it.")
    elif reply.status_code in {401, 403}:
        yield failed(
            "webhook",
            detail,
            "A new secret takes ten seconds to work. If you set it by hand, use letters and digits only.",
        )
    else:
        yield failed("webhook", detail, "Read WebhookFunction's log. Check the Webhook* parameters.")
    if secret.previous_version():
        yield warning(
            "webhook",
            "The secret from before the last rotation is still valid.",
            "Once RIO uses the new URL, run `rio-partner webhooks retire`.",
        )


def deliveries(client: Client) -> Iterator[Finding]:
    if unread := list(islice(client.deliveries("unread"), _UNREAD_COUNTED)):
        more = " or more" if len(unread) == _UNREAD_COUNTED else ""
        yield failed(
            "deliveries",
            f"{len(unread)}{more} unread. {unread[0].problem}",
            f"Run `rio-partner webhooks show {unread[0].delivery_id}`. If it holds an id at PATH, "
            f"{how_to_set('WebhookIdPath', 'PATH')}. Then run `rio-partner webhooks replay`. "
            "If it was no booking, run `rio-partner webhooks discard`.",
        )
    elif (newest := next(client.deliveries(), None)) is None:
        yield ok("deliveries", "None is stored. Bookings that come by e-mail need `rio-partner add`.")
    elif newest.meaning == "unknown":
        yield warning(
            "deliveries",
            "The newest is of a type that is not understood, so it cannot end or renew a booking.",
            f"Run `rio-partner webhooks show {newest.delivery_id}`. If it should, and its type is at PATH, "
            f"{how_to_set('WebhookTypePath', 'PATH')}. Then replay it.",
        )
    else:
        yield ok("deliveries", f"All were read; the newest came at {moment(newest.received_at)}.")


def queues(client: Client) -> Iterator[Finding]:
    jobs = dead_letters.counted(client.stack, "SyncQueueUrl", dead_letters.WAITING)
    dead = dead_letters.counted(client.stack, "DeadLetterQueueUrl", dead_letters.WAITING)
    detail = f"{count(jobs, 'job')} waiting, {count(dead, 'dead letter')}."
    if dead and not dead_letters.peek(client.stack):
        remedy = "A poll found none, and SQS's count can be a minute old. Check again in a minute."
        yield warning("queues", detail, remedy)
    elif dead:
        yield failed(
            "queues",
            detail,
            "Look in the logs of SyncFunction, LifecycleFunction and any NotifyFunction, "
            "then run `rio-partner redrive`.",
        )
    elif jobs > _LONG_QUEUE:
        more = _how_to_raise_syncs(client, 2 * _concurrent_syncs(client))
        remedy = f"If this does not fall, raise SyncIntervalMinutes, or allow more syncs at once. {more}"
        yield warning("queues", detail, remedy)
    else:
        yield ok("queues", detail)


def customers(client: Client) -> Iterator[Finding]:
    """Report who needs attention. Only their past attempts can show what RIO says of the credentials."""
    live, troubled = 0, defaultdict(list)
    for view in client.integrations():
        if view.status in SYNCABLE:
            live += 1
        for code, (concern, *_) in by_code(view).items():
            troubled[code].append((view.integration_id, concern))
    for code, found in troubled.items():
        (first, concern), whose = found[0], count(len(found), "customer")
        report = failed if code in FAULTS or (code == "no_token" and len(found) == live) else warning
        yield report(
            "customers",
            f"{code.replace('_', ' ').capitalize()}, for {whose}. {described(concern)}",
            f"Run `rio-partner doctor {first}`. `rio-partner list --attention` names all.",
        )
    if not live:
        yield warning(
            "customers",
            "There is none to try RIO with.",
            "Run `rio-partner add ID` with a test account's id, then `rio-partner doctor ID`.",
        )
    elif not troubled:
        yield ok("customers", f"{live} checked, with no error. `rio-partner doctor ID` tries RIO itself.")
    yield from _outgrown(client, live)


def _outgrown(client: Client, live_customers: int) -> Iterator[Finding]:
    """Warn of too many customers for the syncs that may run at once, before their jobs pile up."""
    syncs = _concurrent_syncs(client)
    interval = timedelta(minutes=float(client.stack.parameters["SyncIntervalMinutes"]))
    needed = math.ceil(live_customers * _SYNC_TIME / interval)
    if needed > syncs:
        detail = (
            f"{live_customers:,} customers should have {needed} syncs at once, and the stack allows {syncs}."
        )
        yield warning("concurrency", detail, _how_to_raise_syncs(client, needed))
