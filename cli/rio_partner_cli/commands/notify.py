"""The secret that signs what is POSTed to NotifyUrl."""

import typer

from rio_partner_cli.commands.options import AsJson, StackName, Yes, connect
from rio_partner_cli.output import terminal

app = typer.Typer(help="See and rotate the secret that signs notifications.", no_args_is_help=True)


@app.command()
def secret(stack: StackName = None, as_json: AsJson = False) -> None:
    """Print the signing secret, for your receiver."""
    from rio_partner_cli.operations.secrets.rotation import signing_secret

    _print(signing_secret(connect(stack).stack).current(), as_json)


@app.command()
def rotate(stack: StackName = None, as_json: AsJson = False) -> None:
    """Make a new secret. Both sign until you retire the old one."""
    from rio_partner_cli.operations.secrets.rotation import signing_secret

    _print(signing_secret(connect(stack).stack).rotate(), as_json)
    terminal.note("Give your receiver this secret. Once it uses it, run `rio-partner notify retire`.")


@app.command()
def retire(yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """Stop signing with the secret from before the last rotation."""
    from rio_partner_cli.operations.secrets.rotation import signing_secret

    signing = signing_secret(connect(stack).stack)
    if version := signing.previous_version():
        terminal.confirm("Retire the old secret? A receiver that still has it will refuse every event.", yes)
        signing.retire(version)
    if as_json:
        terminal.say_json({"retired": version is not None})
    else:
        terminal.say("The old secret signs no more." if version else "There is no old secret.")


def _print(value: str, as_json: bool) -> None:
    if as_json:
        terminal.say_json({"secret": value})
    else:
        terminal.say(value)
