"""Takes the README's picture of the console, from the customers that `rio-partner sandbox` starts with."""

from rio_partner_cli.sandbox import Sandbox, hauliers
from tests.browser.chromium import chromium, console_of
from tests.e2e.driving import await_status, await_sync, connect, eventually
from tests.support.template import ROOT

PICTURE = ROOT / "docs" / "console.png"


def main():
    with chromium() as browser, Sandbox(report=print) as box, console_of(box) as link:
        client = connect(box)
        troubled = hauliers.book(box, client, 6, print, trouble=True)
        for customer in box.rio.customers[:-1]:
            await_sync(client, customer)
        eventually(lambda: client.integration(troubled.integration_id).streams["assets"].last_error)
        paused, ended = box.rio.customers[3:5]
        client.pause(paused.integration_id)
        box.rio.terminate(ended)
        await_status(client, ended, "terminated")

        page = browser.new_page(viewport={"width": 1100, "height": 610}, device_scale_factor=1.5)
        page.goto(link)
        page.screenshot(path=PICTURE)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
