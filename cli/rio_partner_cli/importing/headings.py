"""Which columns hold a customer's name and reference, by their English or German headings."""

import re

from rio_partner_cli.importing.cells import clean

_COMPANY = "(company|account|customer|client|organi[sz]ation|firma|firmen|kunden?|unternehmens?)"
# In order of trust. A plain `Name` may be a contact's, and a plain `Account ID` is RIO's.
NAME = (f"(integration|{_COMPANY})name|name(of|des|der)?{_COMPANY}", _COMPANY, "name")
REFERENCE = (
    "(integration|customer|client|kunden|our|own|partner|internal|external|unsere)?(ref|reference|referenz)"
    "(id|no|nr|number|nummer)?",
    "(customer|client|kunden|kd|debitoren|internal|external|crm|erp)(id|no|nr|number|nummer)",
)


def column_headed(headings: list[str], patterns: tuple[str, ...], never: set[int]) -> int | None:
    plain = [re.sub(r"\(.*\)|[^a-z]", "", clean(each).lower().replace("#", "no")) for each in headings]
    fitting = (
        index
        for pattern in patterns
        for index, heading in enumerate(plain)
        if index not in never and re.fullmatch(pattern, heading)
    )
    return next(fitting, None)
