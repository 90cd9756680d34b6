"""The streams that are known. Declare your own in layers/core/streams.toml; see docs/streams.md."""

from collections.abc import Mapping
from pathlib import Path

from rio_partner.models.stream import Stream
from rio_partner.rio.declarations.reading import read_streams

# Beside the package, in a checkout as in the layer.
USERS_FILE = Path(__file__).resolve().parents[2] / "streams.toml"

BUILT_IN: Mapping[str, Stream] = read_streams(Path(__file__).with_name("declarations") / "built_in.toml", {})


def declared_streams(file: Path | None = None) -> Mapping[str, Stream]:
    """Return the built-in streams, with what the user's file adds and changes."""
    if file is None and not USERS_FILE.exists():  # As where the package was installed with pip.
        return BUILT_IN
    return {**BUILT_IN, **read_streams(file or USERS_FILE, BUILT_IN)}


def names_in(parameter: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name.strip() for name in parameter.split(",")))
