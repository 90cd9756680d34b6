"""The declarations in this checkout, which may be ahead of the deployed ones."""

from collections.abc import Mapping
from pathlib import Path

from rio_partner.client import AccessDenied, Client, NotFound
from rio_partner.models.errors import Misconfigured
from rio_partner.models.stream import DECLARATIONS, Stream
from rio_partner.models.views import DeclarationView
from rio_partner.rio import streams
from rio_partner.rio.declarations.writing import as_shown
from rio_partner_cli.output.failure import Failure


def find_file(given: Path | None) -> Path | None:
    """That of the project in this folder, or else that of the checkout which the command runs from."""
    return given or next(filter(Path.exists, [Path(DECLARATIONS), streams.USERS_FILE]), None)


def read(file: Path | None) -> Mapping[str, Stream]:
    try:
        return streams.declared_streams(file)
    except Misconfigured as error:
        raise Failure(str(error)) from error
    except OSError as error:
        raise Failure(f"Cannot read {file}: {error.strerror}.") from error


def as_view(stream: Stream, *, enabled: bool) -> DeclarationView:
    return DeclarationView(**as_shown(stream), enabled=enabled)


def deployed(client: Client) -> dict[str, DeclarationView]:
    try:
        return {view.name: view for view in client.streams()}
    except (AccessDenied, NotFound):  # An earlier release has no such route, and no file either.
        enabled = client.stack.streams
        return {name: as_view(each, enabled=name in enabled) for name, each in streams.STREAMS.items()}
