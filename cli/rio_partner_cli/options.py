"""The arguments that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rio_partner_cli.failure import Failure
from rio_partner_cli.lookup import Fit, identify

if TYPE_CHECKING:
    from rio_partner.client import Client, Description


def filled(text: str) -> str:
    """Refuse an empty filter, as from a variable that is not set. It must not mean everything."""
    if not text.strip():
        raise typer.BadParameter("It is empty. Give it a value, or leave it out.")
    return text


def filled_path(text: str) -> Path:
    """Refuse an empty path, which would mean the current folder."""
    if not text:
        raise typer.BadParameter("It is empty. Give a path.")
    return Path(text)


def customer(text: str) -> str:
    if not text.strip():
        raise Failure("Which customer? Give its id, its reference, or a part of its name.")
    return text


Customer = Annotated[
    str,
    typer.Argument(
        metavar="CUSTOMER",
        parser=customer,
        help="Give the customer's integration id, your reference, its name, a part of its name, or the start "
        "of its id. If several customers fit, they are listed and nothing is done.",
    ),
]
Name = Annotated[str | None, typer.Option(metavar="TEXT", help="Set the name that people know it by.")]
Reference = Annotated[str | None, typer.Option(metavar="TEXT", help="Set your own id for the customer.")]
StreamName = Annotated[
    str, typer.Argument(metavar="STREAM", help="Name a stream, such as assets. `streams` lists them.")
]
StackName = Annotated[
    str | None, typer.Option(envvar="RIO_PARTNER_STACK", metavar="NAME", help="Use this deployed stack.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Yes = Annotated[
    bool, typer.Option("--yes", "-y", help="Do not ask for confirmation. Without a terminal, you need this.")
]
Relink = Annotated[
    bool,
    typer.Option(
        "--relink",
        help="Replace a customer's reference, or give it one that another has, without asking. "
        "That changes which fleets a tenant sees.",
    ),
]
Timeout = Annotated[
    float,
    typer.Option(
        min=0, metavar="SECONDS", help="Let --wait give up after this long, with code 6. The work goes on."
    ),
]
Parent = Annotated[
    str | None,
    typer.Option(
        metavar="ID",
        parser=filled,
        help="Take only what belongs to this parent. Give its id, or a vehicle's full name, plate or VIN.",
    ),
]
Start = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        parser=filled,
        help="Start at this date or time, such as 2026-03-01 or 2026-03-01T08:00:00. "
        "It is in UTC unless it has an offset.",
    ),
]
End = Annotated[
    str | None,
    typer.Option("--to", metavar="TIME", parser=filled, help="End just before this date or time."),
]
Owner = Annotated[
    str | None,
    typer.Option(
        metavar="WHO",
        parser=filled,
        help="Take only the files of this driver or vehicle. Give a name, a plate, a VIN, a card's number "
        "or an id. One who has left the fleet is found by id.",
    ),
]
FileStream = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        parser=filled,
        help="Take the files of this stream, even if it is switched off or no longer declared.",
    ),
]

TACHOGRAPH = "tachograph_files"
DEFAULT_TIMEOUT = 600
# Importing the client's own figure would slow --help.
MAX_PARALLEL = 8
Parallel = Annotated[
    int, typer.Option(min=1, max=MAX_PARALLEL, metavar="N", help="Make at most this many requests at once.")
]

# Each command explains these in its own docstring.
OptionalCustomer = Annotated[str | None, typer.Argument(metavar="CUSTOMER", parser=customer)]
Named = Annotated[str | None, typer.Option(metavar="NAME")]
Names = Annotated[list[str] | None, typer.Option(metavar="NAME")]
File = Annotated[Path | None, typer.Option(metavar="FILE")]
Count = Annotated[int, typer.Option(min=1, metavar="N")]
Wait = Annotated[bool, typer.Option("--wait")]
DryRun = Annotated[bool, typer.Option("--dry-run")]


def required(stack: str | None) -> str:
    """Return the stack's name, or say how to give it."""
    if not stack:
        raise Failure("Which stack? Pass --stack NAME or set RIO_PARTNER_STACK to the name you deployed.")
    return stack


def connect(stack: str | None, parallel: int = MAX_PARALLEL) -> Client:
    name = required(stack)

    from rio_partner.client import Client

    return Client(name, parallel=parallel)


def connect_to(
    stack: str | None, customer: str, *, fit: Fit = Fit.PART, parallel: int = MAX_PARALLEL
) -> tuple[Client, str]:
    """Return the client, and the customer's integration id."""
    client = connect(stack, parallel)
    return client, identify(client, customer, fit)


def described(name: str | None, reference: str | None) -> Description:
    """Return those of the two options that were given."""
    description: Description = {}
    if name is not None:
        description["name"] = name
    if reference is not None:
        description["reference"] = reference.strip()  # With a stray space, its tenant would find nobody.
    return description
