"""How `--help` is made.

A command's docstring is its help. Under `Args:` it explains its parameters, or replaces what a shared one
says. The notation is the usual one: Typer would show `<bool>` beside a flag, and braces around an argument.
"""

import re
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

_ENTRY = re.compile(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", re.MULTILINE)


class _Command(TyperCommand):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        text, _, entries = (self.help or "").partition("\n\nArgs:\n")
        self.help = _unwrapped(text)
        parameters: dict[str | None, Any] = {each.name: each for each in self.params}
        for name, words in _ENTRY.findall(entries):
            parameters[name].help = _unwrapped(words)

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = ["[OPTIONS]"]
        for each in self.params:
            if isinstance(each, TyperArgument):
                name = f"{each.metavar}" if each.required else f"[{each.metavar}]"
                pieces.append(name if each.nargs == 1 else f"{name}...")
        return pieces


class _Group(TyperGroup):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.help = _unwrapped(self.help or "")

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


def _unwrapped(text: str) -> str:
    """Typer would keep the source's line breaks, whatever the terminal's width."""
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in text.split("\n\n"))


def _without_types(parameters: list[Any]) -> list[Any]:
    for each in parameters:
        if isinstance(each, TyperOption) and each.is_flag:
            each.metavar = ""
        elif isinstance(each, TyperArgument):
            each.display_type_rich = lambda ctx: None  # type: ignore[method-assign]
    return parameters


def keep_help_plain(*apps: typer.Typer) -> None:
    """Call it once all commands are registered."""
    for app in apps:
        app.info.cls = _Group
        for command in app.registered_commands:
            command.cls = _Command
