"""Declarations as the command prints them."""

from rio_partner.models.views import DeclarationView
from rio_partner_cli.output import terminal


def print_declarations(views: list[DeclarationView], as_json: bool, *, deployed: bool) -> None:
    if as_json:
        terminal.say_json([view.model_dump(exclude=None if deployed else {"enabled"}) for view in views])
        return
    terminal.table(
        ["Stream", *(["Enabled"] if deployed else []), "Parent", "Key", "Paging", "Every", "Address"],
        (
            [
                view.name,
                *(["yes" if view.enabled else "no"] if deployed else []),
                view.parent,
                view.key if isinstance(view.key, str) else ", ".join(view.key) or None,
                view.paging if isinstance(view.paging, str) else view.paging["type"],
                view.every,
                view.base_url + view.path,
            ]
            for view in views
        ),
    )
