"""Visits the console as a browser would, without a socket."""

from urllib.parse import urljoin

from bs4 import BeautifulSoup

from rio_partner_cli.console.connection import Connection
from rio_partner_cli.console.gate import Gate
from rio_partner_cli.console.server import create_app

ORIGIN = "http://127.0.0.1:8123"
HOSTILE = "<script>alert(1)</script>\"'><img src=x onerror=alert(2)>{{7*7}}"


def words(element):
    return " ".join(element.get_text().split())


class Page:
    def __init__(self, visitor, reply):
        self._visitor = visitor
        with reply:
            self.status, self.headers, self.content = reply.status_code, reply.headers, reply.data
        self.url = reply.request.url
        self.html = BeautifulSoup(self.content if reply.mimetype == "text/html" else "", "html.parser")
        self.text = words(self.html)

    def texts(self, selector):
        return [words(element) for element in self.html.select(selector)]

    def rows(self, table="table"):
        return [[*map(words, row.select("th, td"))] for row in self.html.select(f"{table} tbody tr")]

    def control(self, label):
        controls = self.html.select("a, button")
        return next((each for each in controls if label in (words(each), each.get("aria-label"))), None)

    def click(self, label, **typed):
        """Follows a link, or sends a button's form."""
        control = self.control(label)
        assert control, f"No {label!r} on: {self.text}"
        assert not control.has_attr("disabled")
        if control.name == "a":
            return self._visitor.get(urljoin(self.url, control["href"]))
        form = control.find_parent("form")
        fields = {each["name"]: each.get("value", "") for each in form.select("input")}
        if control.has_attr("name"):
            fields[control["name"]] = control["value"]
        assert typed.keys() <= fields.keys()
        url = urljoin(self.url, form.get("action", ""))
        if form.get("method") == "post":
            return self._visitor.post(url, **fields | typed)
        return self._visitor.get(url, query_string=fields | typed)


class Visitor:
    def __init__(self, stack_name):
        gate = Gate(8123)
        self.link, self.app = gate.link, create_app(Connection(stack_name), gate)
        self.browser = self.app.test_client()
        self.secret_path = ""

    def enter(self):
        entered = self.browser.get(self.link)
        assert entered.status_code == 303
        self.secret_path = entered.location.removesuffix("/")
        return self

    def open(self, method, url, **options):
        """A path may leave out the secret one under which the pages lie."""
        if url.startswith("/") and not url.startswith(self.secret_path):
            url = self.secret_path + url
        reply = self.browser.open(urljoin(ORIGIN, url), method=method, follow_redirects=True, **options)
        return Page(self, reply)

    def get(self, url, **options):
        return self.open("GET", url, **options)

    def post(self, url, **fields):
        return self.open("POST", url, data=fields, headers={"Origin": ORIGIN})

    def page_of(self, customer, rest=""):
        return self.get(f"/customers/{customer.integration_id}{rest}")
