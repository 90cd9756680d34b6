"""What RIO asks of a partner, put together from the application and the deployed stack."""

from rio_partner.client import Client
from rio_partner_cli.registration.application import Application
from rio_partner_cli.secrets import rotation
from rio_partner_cli.streams import local


class Request(Application):
    apis_without_known_scope: list[str]
    grant_type: str
    callback_url: str

    def as_letter(self) -> str:
        scopes = self.scopes + [
            f"Read access to {api} (please name the scope)" for api in self.apis_without_known_scope
        ]
        sections = {
            "Name": [self.name],
            "Short description": self.short_description.splitlines(),
            "Long description": self.long_description.splitlines(),
            "Contact": [f"{self.contact_name} <{self.contact_email}>"],
            "OAuth scopes": scopes,
            "Grant type": [self.grant_type],
            "Callback URL": [self.callback_url],
        }
        paragraphs = ("\n  ".join([f"{heading}:", *lines]) for heading, lines in sections.items())
        return "\n\n".join(["Please register this application for the RIO marketplace.", *paragraphs])


def compose(application: Application, client: Client) -> Request:
    stack, deployed = client.stack, local.deployed(client)
    scopes, apis = list(application.scopes), []
    for name in stack.streams:
        stream = deployed.get(name)
        if stream and stream.scope:
            scopes.append(stream.scope)
        else:
            apis.append(f"{stream.base_url}{stream.path}" if stream else name)
    return Request(
        **application.model_dump(exclude={"scopes"}),
        scopes=list(dict.fromkeys(scopes)),
        apis_without_known_scope=apis,
        grant_type="partner_integration",
        callback_url=rotation.callback_url(stack).current(),
    )
