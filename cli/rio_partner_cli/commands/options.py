"""The arguments that several commands share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from rio_partner_cli.operations.customers.lookup import identify
from rio_partner_cli.output.failure import Failure

if TYPE_CHECKING:
    from rio_partner.client import Client, Description


def customer(text: str) -> str:
    if not text.strip():
        raise Failure("Which customer? Give its id, its reference, or a part of its name.")
    return text


Customer = Annotated[
    str,
    typer.Argument(
        metavar="CUSTOMER",
        parser=customer,
        help="Its id or the start of it, its reference, or a part of its name.",
    ),
]
Name = Annotated[str | None, typer.Option("--name", metavar="TEXT", help="What people call the customer.")]
Reference = Annotated[str | None, typer.Option("--reference", metavar="TEXT", help="Your own id for it.")]
StreamName = Annotated[str, typer.Argument(metavar="STREAM", help="Such as assets or tachograph_files.")]
StackName = Annotated[
    str | None,
    typer.Option("--stack", envvar="RIO_PARTNER_STACK", metavar="NAME", help="The deployed stack."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation.")]
Wait = Annotated[bool, typer.Option("--wait", help="Stay until the work has ended.")]
Timeout = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long --wait waits.")]

DEFAULT_TIMEOUT = 600
# Importing the client's own figure would slow --help.
MAX_PARALLEL = 8
Parallel = Annotated[int, typer.Option(min=1, max=MAX_PARALLEL, metavar="N", help="Requests at once.")]


def required(stack: str | None) -> str:
    if not stack:
        raise Failure("Which stack? Pass --stack NAME or set RIO_PARTNER_STACK to the name you deployed.")
    return stack


def connect(stack: str | None, parallel: int = MAX_PARALLEL) -> Client:
    name = required(stack)

    from rio_partner.client import Client

    return Client(name, parallel=parallel)


def connect_to(
    stack: str | None, customer: str, *, exact: bool = False, parallel: int = MAX_PARALLEL
) -> tuple[Client, str]:
    """Return the client, and the customer's integration id."""
    client = connect(stack, parallel)
    return client, identify(client, customer, exact=exact)


def described(name: str | None, reference: str | None) -> Description:
    description: Description = {}
    if name is not None:
        description["name"] = name
    if reference is not None:
        description["reference"] = reference
    return description
