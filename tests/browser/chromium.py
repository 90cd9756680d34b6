"""This machine's Chromium, able to reach loopback and nothing else."""

import os
import shutil
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from rio_partner_cli.console.connection import Connection
from rio_partner_cli.console.server import serving


@contextmanager
def chromium():
    path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if path is None:
        raise SystemExit(
            "Chromium is not on the PATH. Run `apt-get install chromium`, or name it in CHROMIUM."
        )
    only_loopback = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=only_loopback)


def findings(page):
    violations = Axe().run(page).response["violations"]
    return [(each["id"], each["impact"], each["nodes"][0]["html"]) for each in violations]


def console_of(sandbox, session=None):
    return serving(Connection(sandbox.stack_name, session or sandbox.session, sandbox.endpoint_url))
