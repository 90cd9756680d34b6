"""The declared and the enabled streams. Add your own in layers/core/streams.toml; see docs/streams.md."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rio_partner.declarations.fields import choices
from rio_partner.declarations.file import read_streams
from rio_partner.declarations.model import DECLARATIONS, Series, Stream
from rio_partner.declarations.remedies import FILE_MISSING
from rio_partner.models.errors import Misconfigured

# Beside the package, in a checkout as in the layer.
USERS_FILE = Path(__file__).resolve().parents[2] / "streams.toml"

BUILT_IN: Mapping[str, Stream] = read_streams(Path(__file__).with_name("built_in.toml"), {})


def users_file(name: str | None = None) -> Path:
    """Return where the user's declarations lie, by default or under the name that StreamsFile gives."""
    return USERS_FILE.with_name(name) if name else USERS_FILE


def declared_streams(file: Path | None = None) -> Mapping[str, Stream]:
    """Return the built-in streams, with what the user's file adds and changes."""
    if file is None and not USERS_FILE.exists():
        return BUILT_IN
    return {**BUILT_IN, **read_streams(file or USERS_FILE, BUILT_IN)}


@dataclass(frozen=True)
class Catalogue:
    """The streams that the Streams parameter enables, and all that are declared."""

    enabled: tuple[str, ...]
    declared: Mapping[str, Stream]
    file_fault: str | None = None  # Why the user's file cannot be read.
    has_file: bool = True

    @classmethod
    def deployed(
        cls, streams_parameter: str, file_name: str | None = None, *, had_file: bool = False
    ) -> Self:
        """Return a stack's catalogue. A fault in the user's file is noted in it, and not raised.

        Only the default file may be missing, and only if the stack never had one.
        """
        enabled = tuple(dict.fromkeys(name.strip() for name in streams_parameter.split(",")))
        file = users_file(file_name)
        if not file.exists():
            if had_file or file != USERS_FILE:
                fault = f"The stack needs layers/core/{file.name}, {FILE_MISSING}"
                return cls(enabled, {}, fault, has_file=False)
            return cls(enabled, BUILT_IN, has_file=False)
        try:
            return cls(enabled, declared_streams(file))
        except (Misconfigured, OSError) as error:
            # Not even the built-in streams are left, since the file may drop something from them.
            return cls(enabled, {}, str(error))

    @property
    def intervals(self) -> dict[str, float]:
        """The seconds between syncs, for each stream that declares `every`."""
        return {name: stream.every for name, stream in self.declared.items() if stream.every}

    @property
    def series(self) -> dict[str, Series]:
        """The declaration of each stream that is a time series."""
        return {name: stream.series for name, stream in self.declared.items() if stream.series}

    @property
    def file_keeps(self) -> dict[str, float]:
        """The seconds for which files stay, for each stream that declares `file.keep`."""
        files = {name: stream.file for name, stream in self.declared.items()}
        return {name: file.keep for name, file in files.items() if file and file.keep}

    def stream(self, name: str) -> Stream:
        """Return a stream's declaration, or for one that has gone an empty one, which drops nothing."""
        return self.declared.get(name) or Stream(name, "", "", "")

    def depth(self, name: str) -> int:
        """Return how many ancestors a stream has."""
        parent = self.declared[name].parent if name in self.declared else None
        return 1 + self.depth(parent) if parent else 0

    def fault_of(self, name: str) -> str | None:
        """Return why an enabled stream cannot be synced, or None if it can."""
        parents = {each: stream.parent for each, stream in self.declared.items()}
        return self.file_fault or fault_of(name, parents, self.enabled)


def fault_of(name: str, parents: Mapping[str, str | None], enabled: tuple[str, ...]) -> str | None:
    """Return why a stream cannot be enabled, if so. `parents` has an entry for each declared stream."""
    if name not in parents:
        return (
            f"The Streams parameter names `{name}`, which nothing declares. {choices(name, parents)} "
            f"Correct Streams in parameters.yaml, or add the table [{name}] to {DECLARATIONS}, and deploy."
        )
    parent = parents[name]
    if parent and parent not in enabled:
        return f"`{name}` needs its parent `{parent}`. Add that to Streams in parameters.yaml, and deploy."
    return None
