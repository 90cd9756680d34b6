"""Remedies: an error that a declaration can cure ends with the lines to add to it."""

from rio_partner.declarations.model import DECLARATIONS

RUN_DOCTOR = " Run `rio-partner doctor`."  # The advice where no line is known.
NOT_GRANTED = "RIO answered 403. Ask RIO for access, or leave the stream out of Streams."
PARENT_FIRST = "has had no complete sync yet. Fix that first."
FILE_MISSING = "and was deployed without it. Deploy that file, or an empty one to go back to the defaults."
_LEAD = f"Set this in {DECLARATIONS}:"


def remedy_for(stream: str, *lines: str) -> str:
    """Return the remedy that sets `lines` in a stream's table, to be appended to an error's sentences."""
    return "\n".join([f" {_LEAD}", f"[{stream}]", *lines])


def cause_in(error: str) -> str:
    """Return an error without its remedy."""
    return error.partition(f" {_LEAD}")[0]


def with_remedy(error: str, better: str) -> str:
    """Replace the error's remedy by `better`, unless that is empty."""
    return cause_in(error) + better if better else error
