"""Takes the README's pictures of the console, from the customers that `rio-partner sandbox` starts with."""

from rio_partner_cli.sandbox import hauliers, served
from rio_partner_cli.sandbox.deployment import Sandbox
from tests.browser.chromium import chromium, console_of
from tests.e2e.driving import await_status, await_sync, connect, eventually
from tests.support.template import ROOT

CUSTOMERS, TRACK = ROOT / "docs" / "console.png", ROOT / "docs" / "track.png"
PARAMETERS = {"Streams": ",".join([*served.DEFAULT_STREAMS, "vehicle_events"])}


def main():
    with chromium() as browser, Sandbox(PARAMETERS, report=print) as box, console_of(box) as link:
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
        page.screenshot(path=CUSTOMERS)

        page.set_viewport_size({"width": 1100, "height": 1020})
        for link_text in (box.rio.customers[1].name, "Vehicle events"):
            page.get_by_role("link", name=link_text).click()
        page.locator("tbody tr:has(.shade4)", has_text="Sattelzug").first.locator("a.cell").nth(-3).click()
        page.wait_for_load_state()
        page.screenshot(path=TRACK)
    print(f"Wrote {CUSTOMERS} and {TRACK}")


if __name__ == "__main__":
    main()
