"""That the demo can fail, and when it shows what. `make demo` shows that it passes."""

import re
import signal
from unittest.mock import Mock

import pytest

from rio_partner.client import Client
from rio_partner_cli.main import main
from rio_partner_cli.sandbox import SandboxError
from rio_partner_cli.sandbox.demo import Demo


def test_the_demo_exits_with_an_error_when_the_api_differs_from_the_simulator(monkeypatch, capsys):
    records = Client.records

    def lose_a_driver(client, integration_id, stream):
        found = list(records(client, integration_id, stream))
        return found[1:] if stream == "drivers" else found

    monkeypatch.setattr(Client, "records", lose_a_driver)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    with pytest.raises(SystemExit) as ended:
        main(["demo"])

    output = capsys.readouterr()
    assert ended.value.code == 1
    assert "Differences from RIO" in output.err
    assert "drivers record" in output.err
    assert "matches the simulator" not in output.out


def test_the_first_table_is_shown_before_the_wait_for_the_schedule(monkeypatch, capsys):
    monkeypatch.setattr(Demo, "next_interval", Mock(side_effect=SandboxError("Stopped here.")))
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    with pytest.raises(SystemExit):
        main(["demo"])

    assert re.search(r"assets\W+120\W+25\W+6\W", capsys.readouterr().out)
