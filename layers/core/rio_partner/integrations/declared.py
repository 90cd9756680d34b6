"""Gives a function the stack's declarations, and notices a deploy that has lost the user's file."""

from rio_partner.aws import keys
from rio_partner.aws.table import Table
from rio_partner.declarations.catalogue import Catalogue
from rio_partner.runtime import setting

_MARK = keys.to_wire(keys.HAD_DECLARATIONS)


def has_had_file(control: Table) -> bool:
    """Tell whether the stack of this table has ever been deployed with a file of declarations."""
    return control.get(_MARK) is not None


def configured_catalogue(control: Table) -> Catalogue:
    """Return the catalogue that the function's settings and its layer give.

    Once a stack has had a file, the defaults never take its place: they would shorten `keep` and undo `drop`.
    """
    had_file = has_had_file(control)
    catalogue = Catalogue.deployed(setting("STREAMS"), setting("STREAMS_FILE"), had_file=had_file)
    if catalogue.has_file and not had_file:
        control.put(_MARK)
    return catalogue
