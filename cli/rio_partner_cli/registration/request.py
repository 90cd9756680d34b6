"""The registration request: the partner's description from a TOML file, joined with the stack's facts."""

import re
import tomllib
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rio_partner.client import Client
from rio_partner_cli.failure import Failure
from rio_partner_cli.secrets import rotation
from rio_partner_cli.streams import local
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

# RIO documents none of this, and linking a booking to a tenant depends on it. See docs/tenants.md.
QUESTIONS = [
    "Is a partner_integration access token a JWT, and is its `account` claim the booking customer's account?",
    "May our site sign your users in with OpenID Connect? If so, with which client id, issuer and keys?",
    "Does a signed-in user's access token have the same `account`, and our client id as `azp`?",
    "Can that token tell us whether the user may book applications for the account?",
    "Who at a customer can see its integration id, and do you treat that id as a secret?",
]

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
_WORD = re.compile(r"[^\W\d_]+")
_ROLE = re.compile(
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


class Request(Application):
    apis_without_known_scope: list[str]
    grant_type: str
    callback_url: str
    questions: list[str]

    def as_letter(self) -> str:
        unnamed = [f"Read access to {api} (please name the scope)" for api in self.apis_without_known_scope]
        sections = {
            "Name": [self.name],
            "Short description": self.short_description.splitlines(),
            "Long description": self.long_description.splitlines(),
            "Contact": [f"{self.contact_name} <{self.contact_email}>"],
            "OAuth scopes": self.scopes + unnamed,
            "Grant type": [self.grant_type],
            "Callback URL": [self.callback_url],
            "Questions, so that we can link each booking to the right customer of ours": self.questions,
        }
        paragraphs = ["Please register this application for the RIO marketplace."]
        for heading, lines in sections.items():
            paragraphs.append("\n  ".join([f"{heading}:", *lines]))
        return "\n\n".join(paragraphs)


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


def compose(application: Application, client: Client) -> Request:
    """Add the scopes of the stack's streams, and its callback URL, to the description."""
    stack, deployed = client.stack, local.deployed(client)
    scopes, apis = list(application.scopes), []
    for name in stack.streams:
        stream = deployed.get(name)
        if stream and stream.scope:
            scopes.append(stream.scope)
        elif stream:
            apis.append(f"{stream.base_url}{stream.path}")
        else:
            apis.append(name)
    return Request(
        **application.model_dump(exclude={"scopes"}),
        scopes=list(dict.fromkeys(scopes)),
        apis_without_known_scope=apis,
        grant_type="partner_integration",
        callback_url=rotation.callback_url(stack).current(),
        questions=QUESTIONS,
    )


def doubts(application: Application) -> list[str]:
    """Return a warning for each thing that RIO is likely to object to."""
    found = []
    without_abbreviations = _ABBREVIATION.sub("", application.short_description).strip()
    sentences = 1 + len(_SENTENCE_END.findall(without_abbreviations))
    if sentences > 2:
        found.append(f"short_description has {sentences} sentences. RIO asks for one or two.")
    if _looks_personal(application):
        found.append(
            f"{application.contact_email} looks like one person's address. "
            "RIO asks for a mailing list, which outlasts any one person."
        )
    return found


def _looks_personal(application: Application) -> bool:
    """Tell whether the contact is one person: its address holds neither a role nor the application's name."""
    mailbox, _, domain = application.contact_email.lower().partition("@")
    if domain.startswith("lists."):
        return False
    words = set(_WORD.findall(mailbox.partition("+")[0]))
    if any(_ROLE.fullmatch(word) for word in words):
        return False
    return not words.issubset(_WORD.findall(application.name.lower()))
