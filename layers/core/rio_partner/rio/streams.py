"""The streams that are known. Declare your own in layers/core/streams.toml; see docs/streams.md."""

from collections import ChainMap
from collections.abc import Mapping
from pathlib import Path

from rio_partner.models.errors import Misconfigured
from rio_partner.models.stream import DECLARATIONS, File, Stream, Window
from rio_partner.rio.declarations.reading import read_streams

__all__ = ["STREAMS", "File", "Stream", "Window", "declared_streams", "enabled_streams"]

# Beside the package, in a checkout as in the layer.
USERS_FILE = Path(__file__).resolve().parents[2] / "streams.toml"

STREAMS = {
    stream.name: stream
    for stream in (
        # A `Stream(...)` that stands here counts as built in.
        *read_streams(Path(__file__).with_name("declarations") / "built_in.toml", {}).values(),
    )
}


def declared_streams(file: Path | None = None) -> Mapping[str, Stream]:
    """`STREAMS`, with what the user's file adds and changes."""
    if file is None and not USERS_FILE.exists():  # As where the package was installed with pip.
        return STREAMS
    return ChainMap(read_streams(file or USERS_FILE, STREAMS), STREAMS)


def names_in(parameter: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name.strip() for name in parameter.split(",")))


def enabled_streams(names: str) -> tuple[str, ...]:
    """Read the `Streams` parameter, and refuse a name that nothing declares."""
    wanted, declared = names_in(names), declared_streams()
    if unknown := [name for name in wanted if name not in declared]:
        raise Misconfigured(
            f"The Streams parameter names {', '.join(map(repr, unknown))}, which {DECLARATIONS} lacks."
        )
    return wanted
