"""`configure`, `remove-tokens` and `notify`: the commands for what Secrets Manager holds."""

from functools import partial

import typer

from rio_partner_cli import terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.options import AsJson, StackName, Yes, connect, required
from rio_partner_cli.terminal import report, report_value, with_progress
from rio_partner_cli.wording import count

notify = typer.Typer(help="See and rotate the secret that signs notifications.", no_args_is_help=True)


def configure(stack: StackName = None, as_json: AsJson = False) -> None:
    """Store the client id and secret that RIO has issued.

    On a terminal it prompts for them. Otherwise standard input must hold two lines, the id and the secret, or
    a JSON object with `client_id` and `client_secret`. No deploy is needed, and every customer who has
    had no token is tried again at once.
    """
    from rio_partner_cli.secrets import credentials

    client = connect(stack)
    deployed = client.stack
    replacing = credentials.are_set(deployed)
    if replacing:
        terminal.note(f"{deployed.name} already has credentials. These will replace them.")
    credentials.store(deployed, credentials.ask())
    terminal.note("Stored; no deploy is needed.")
    retried = credentials.retry_refused(client)
    summary = "Try them with `rio-partner doctor ID`."
    if retried:
        summary = f"RIO is being asked again for {count(retried, 'customer')}. {summary}"
    report(as_json, {"stored": True, "replaced": replacing, "retried": retried}, summary)


def remove_tokens(yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """Delete a stack's token secrets, which outlive it and go on costing money.

    It deletes the secrets under rio-partner/STACK/tokens/ in the current region, with no recovery window,
    also after the stack is gone. It needs secretsmanager:ListSecrets and secretsmanager:DeleteSecret, which
    no managed policy grants.
    """
    from rio_partner.client import AccessDenied
    from rio_partner.client.account import Account
    from rio_partner_cli.secrets import credentials

    name = required(stack)
    account = Account()
    try:
        arns = credentials.token_secrets(account, name)
        secrets = f"{count(len(arns), 'token secret')} of {name} in {account.region}"
        if arns:
            terminal.confirm(f"Delete {secrets}?", yes)
        with_progress("Deleting", map(partial(credentials.remove_secret, account), arns), len(arns))
    except AccessDenied as error:
        raise Failure(
            "This needs secretsmanager:ListSecrets and secretsmanager:DeleteSecret. The stack's policies "
            "are deleted with it, so use an administrator's credentials.",
            Exit.AWS_SETUP,
        ) from error
    report(as_json, {"removed": len(arns)}, f"Deleted {secrets}.")


@notify.command()
def secret(stack: StackName = None, as_json: AsJson = False) -> None:
    """Print the secret with which your receiver verifies notifications."""
    from rio_partner_cli.secrets.rotation import signing_secret

    report_value(as_json, "secret", signing_secret(connect(stack).stack).current())


@notify.command()
def rotate(stack: StackName = None, as_json: AsJson = False) -> None:
    """Make a new secret, and print it.

    Notifications are signed with both secrets until you run `notify retire`. Only then can you rotate again.
    """
    from rio_partner_cli.secrets.rotation import signing_secret

    report_value(as_json, "secret", signing_secret(connect(stack).stack).rotate())
    terminal.note("Give your receiver this secret. Once it uses it, run `rio-partner notify retire`.")


@notify.command()
def retire(yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """Stop signing with the secret from before the last rotation.

    Run it once your receiver uses the new secret.
    """
    from rio_partner_cli.secrets.rotation import signing_secret

    question = "Retire the old secret? A receiver that still has it will refuse every event."
    retired = signing_secret(connect(stack).stack).retire(lambda: terminal.confirm(question, yes))
    summary = "The old secret signs no more." if retired else "There is no old secret."
    report(as_json, {"retired": retired}, summary)
