"""The secret that signs what is POSTed to NotifyUrl."""

import typer

from rio_partner_cli import terminal
from rio_partner_cli.options import AsJson, StackName, Yes, connect
from rio_partner_cli.terminal import report, report_value

app = typer.Typer(help="See and rotate the secret that signs notifications.", no_args_is_help=True)


@app.command()
def secret(stack: StackName = None, as_json: AsJson = False) -> None:
    """Print the secret with which your receiver verifies notifications."""
    from rio_partner_cli.secrets.rotation import signing_secret

    report_value(as_json, "secret", signing_secret(connect(stack).stack).current())


@app.command()
def rotate(stack: StackName = None, as_json: AsJson = False) -> None:
    """Make a new secret, and print it.

    Notifications are signed with both secrets until you run `notify retire`. Only then can you rotate again.
    """
    from rio_partner_cli.secrets.rotation import signing_secret

    report_value(as_json, "secret", signing_secret(connect(stack).stack).rotate())
    terminal.note("Give your receiver this secret. Once it uses it, run `rio-partner notify retire`.")


@app.command()
def retire(yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """Stop signing with the secret from before the last rotation.

    Run it once your receiver uses the new secret.
    """
    from rio_partner_cli.secrets.rotation import signing_secret

    question = "Retire the old secret? A receiver that still has it will refuse every event."
    retired = signing_secret(connect(stack).stack).retire(lambda: terminal.confirm(question, yes))
    summary = "The old secret signs no more." if retired else "There is no old secret."
    report(as_json, {"retired": retired}, summary)
