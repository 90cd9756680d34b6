"""The declarations in this checkout, which may be ahead of the deployed ones."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from rio_partner.client import Client
from rio_partner.client.stack import Stack
from rio_partner.declarations import catalogue
from rio_partner.declarations.catalogue import fault_of
from rio_partner.declarations.model import DECLARATIONS, Stream
from rio_partner.declarations.writing import as_shown
from rio_partner.models.errors import Misconfigured
from rio_partner.models.views import DeclarationView
from rio_partner_cli.failure import Failure


def find_file(given: Path | None, stack: Stack | None = None) -> Path | None:
    """Return the file that was given, or that of the project in this folder, or that of our own checkout.

    For a stack, its parameter StreamsFile says which of a project's files is meant.
    """
    ours = catalogue.users_file(stack.parameters["StreamsFile"] if stack else None)
    return given or next(filter(Path.exists, [Path(DECLARATIONS).with_name(ours.name), ours]), None)


def read(file: Path | None) -> Mapping[str, Stream]:
    try:
        return catalogue.declared_streams(file)
    except Misconfigured as error:
        raise Failure(str(error)) from error
    except OSError as error:
        raise Failure(f"Cannot read {file}: {error.strerror}.") from error


def as_view(stream: Stream, *, enabled: bool) -> DeclarationView:
    return DeclarationView(**as_shown(stream), enabled=enabled)


def deployed(client: Client) -> dict[str, DeclarationView]:
    """Return the stack's declarations by name, including those that are switched off."""
    return {view.name: view for view in client.streams()}


def faults(deployed: Iterable[DeclarationView], enabled: list[str]) -> list[str]:
    """Say which enabled streams cannot be synced, because they or their parents are missing."""
    parents = {view.name: view.parent for view in deployed}
    return [fault for name in enabled if (fault := fault_of(name, parents, tuple(enabled)))]


def is_own(stream: Stream) -> bool:
    """Tell whether the user's file declares or changes this stream."""
    return stream is not catalogue.BUILT_IN.get(stream.name)
