"""The real template on an AWS emulator, next to a simulated RIO. Nothing here leaves the machine."""


def __getattr__(name: str) -> type:
    """Import `Sandbox` only when it is asked for, since `--help` loads this package too."""
    if name != "Sandbox":
        raise AttributeError(name)
    from rio_partner_cli.sandbox.deployment import Sandbox

    return Sandbox
