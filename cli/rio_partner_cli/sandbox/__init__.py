"""The real template on an AWS emulator, next to a simulated RIO. Nothing here leaves the machine."""

from importlib import import_module
from typing import TYPE_CHECKING

from rio_partner_cli.sandbox.workspace import SandboxError

__all__ = ["Emulator", "Sandbox", "SandboxError"]

if TYPE_CHECKING:
    from rio_partner_cli.sandbox.deployment import Sandbox
    from rio_partner_cli.sandbox.emulator import Emulator
else:

    def __getattr__(name: str) -> type:
        """Import these two only on demand, since they need boto3 and `--help` loads this package too."""
        if name not in ("Emulator", "Sandbox"):
            raise AttributeError(name)
        return getattr(import_module("rio_partner_cli.sandbox.deployment"), name)
