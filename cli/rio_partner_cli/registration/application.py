"""The partner's description of its application, read from a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rio_partner_cli.failure import Failure
from rio_partner_cli.user_files import SMALL_FILE_BYTES, decode, read_file

BLANK = '''\
name = ""

# One or two sentences.
short_description = ""

long_description = """
"""

# A mailing list, not one person. RIO expects an answer within a few days.
contact_name = ""
contact_email = ""

# Optional: scopes that you have agreed with RIO. Those known for the stack's streams are added for you.
scopes = []
'''

_ADVICE = {
    "missing": "is missing",
    "string_too_short": "is empty",
    "string_type": "must be text in quotes",
    "list_type": 'must be a list, such as ["a.read"]',
    "extra_forbidden": "is not a known field",
    "string_pattern_mismatch": "must be one e-mail address",
}
_ABBREVIATION = re.compile(
    r"\b(?:[a-z]\. ?[a-z]\.|(?:etc|incl|approx|vs|inc|ltd|co|corp|dr|no|nr|bzw|inkl|usw|ca)\.)", re.IGNORECASE
)
_SENTENCE_END = re.compile(r"[.!?]+[\"')]*\s+(?=\S)")
_SHARED_WORDS = re.compile(
    r"admin|alerts?|api|apps?|backend|cloud|contact|dev|developers?|devops|engineering|fleet|group|hello|help"
    r"|helpdesk|info|integrations?|it|kontakt|lists?|mail|marketplace|office|oncall|operations|ops|partners?"
    r"|platform|product|rio|security|service|support|\w*team|tech|technik|telematics|telematik"
)

Filled = Annotated[str, Field(min_length=1)]


class Application(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    name: Filled
    short_description: Filled
    long_description: Filled
    contact_name: Filled
    contact_email: Annotated[Filled, Field(pattern=r"^[^@\s,;<>]+@[^@\s,;<>]+\.[^@\s,;<>]+$")]
    scopes: list[Filled] = []


def write_blank(path: Path) -> None:
    if path.exists():
        raise Failure(f"{path} exists already. Edit it, or name another file.")
    path.write_text(BLANK, encoding="utf-8")


def read(path: Path) -> Application:
    start_anew = "Write one with `rio-partner registration --init`."
    if not path.exists():
        raise Failure(f"There is no {path}. {start_anew}")
    content = read_file(path, SMALL_FILE_BYTES, f"It is no registration file. {start_anew}")
    try:
        return Application.model_validate(tomllib.loads(decode(content)))
    except RecursionError:
        raise Failure(f"{path} is nested too deeply for a registration file. {start_anew}") from None
    except tomllib.TOMLDecodeError as error:
        raise Failure(f"{path} is not valid TOML: {error}.") from error
    except ValidationError as error:
        faults = [f"  {each['loc'][0]} {_ADVICE.get(each['type'], each['msg'])}" for each in error.errors()]
        raise Failure("\n".join([f"Correct {path}:", *faults])) from error


def doubts(application: Application) -> list[str]:
    found = []
    sentences = 1 + len(_SENTENCE_END.findall(_ABBREVIATION.sub("", application.short_description).strip()))
    if sentences > 2:
        found.append(f"short_description has {sentences} sentences. RIO asks for one or two.")
    if _looks_personal(application):
        found.append(
            f"{application.contact_email} looks like one person's address. "
            "RIO asks for a mailing list, which outlasts any one person."
        )
    return found


def _looks_personal(application: Application) -> bool:
    """Names cannot be listed, so an address counts as personal unless it holds a role or the app's name."""
    mailbox, _, domain = application.contact_email.lower().partition("@")
    words = re.findall(r"[^\W\d_]+", mailbox.partition("+")[0])
    for_a_group = any(_SHARED_WORDS.fullmatch(word) for word in words) or domain.startswith("lists.")
    return not for_a_group and not set(words) <= set(re.findall(r"[^\W\d_]+", application.name.lower()))
