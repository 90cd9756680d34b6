"""What the parent of a record or of a day is called."""

from contextlib import suppress

from rio_partner.client import NotFound
from rio_partner.models.views import DeclarationView, IntegrationView
from rio_partner_cli.console.connection import client
from rio_partner_cli.records.columns import name_of, row_of


def parent_name(view: IntegrationView, child: DeclarationView | None, parent: str) -> str:
    """One that RIO no longer lists has only its id."""
    if child and child.parent:
        with suppress(NotFound):
            record = client().record(view.integration_id, child.parent, parent)
            return name_of(child.parent, row_of(record.text)) or parent
    return parent
