import os
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from botocore.config import Config
from requests.utils import get_environ_proxies, select_proxy

from rio_partner_cli import sandbox as package
from rio_partner_cli.sandbox import SandboxError, isolation
from rio_partner_cli.sandbox.deployment import Sandbox
from rio_partner_cli.sandbox.emulator import Emulator
from rio_partner_cli.sandbox.shell import shell_settings


@contextmanager
def listener():
    """Yields its URL and the Authorization headers that it has received."""
    signatures = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            signatures.append(self.headers["Authorization"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", signatures
        finally:
            server.shutdown()


@pytest.fixture
def own_account(tmp_path, monkeypatch):
    """A user's settings for somewhere else. Yields what arrives there."""
    with listener() as (url, signatures):
        config = tmp_path / "config"
        config.write_text(f"[default]\nendpoint_url = {url}\nregion = us-west-2\n")
        for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_SQS", "http_proxy", "HTTP_PROXY"):
            monkeypatch.setenv(name, url)
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("AWS_CONFIG_FILE", str(config))
        monkeypatch.setenv("AWS_PROFILE", "production")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "own-key")
        monkeypatch.setenv("AWS_SESSION_TOKEN", "own-token")
        monkeypatch.setenv("AWS_USE_FIPS_ENDPOINT", "true")
        yield signatures


@pytest.mark.parametrize("options", [{}, {"config": Config(read_timeout=5)}])
def test_the_session_reaches_only_the_emulator_and_with_its_key(own_account, options):
    with listener() as (emulator, signatures):
        isolation.emulator_session(emulator, "its-key").client("sqs", **options).list_queues()

    assert own_account == []
    assert len(signatures) == 1
    assert "Credential=its-key/" in signatures[0]


def test_subprocesses_inherit_pip_settings_but_no_aws_settings():
    own = {"AWS_PROFILE": "a", "AWS_ENDPOINT_URL_S3": "b", "SAM_CLI_TELEMETRY": "1", "PIP_CERT": "c"}

    assert isolation.without_aws_settings(own) == {"PIP_CERT": "c"}


def test_only_loopback_bypasses_the_dead_proxy(monkeypatch):
    for name, value in isolation.loopback_only(dead_port=1234).items():
        monkeypatch.setenv(name, value)

    def proxy_for(url):
        return select_proxy(url, get_environ_proxies(url))

    assert proxy_for("https://elsewhere.invalid/") == "http://127.0.0.1:1234"
    assert proxy_for("http://127.0.0.1:4321/") is None


def sandbox_in(folder):
    url = "http://127.0.0.1:4321"
    return SimpleNamespace(
        endpoint_url=url,
        key="its-key",
        api_url=f"{url}/api",
        stack_name="s",
        folder=folder,
        rio=SimpleNamespace(issuer=url, client_id="client"),
        outputs={"TokenFunctionName": "token"},
    )


@pytest.mark.usefixtures("own_account")
def test_the_activate_script_takes_a_shell_off_its_own_account(tmp_path):
    box = sandbox_in(tmp_path / "it's here")

    shell = subprocess.run(
        ["sh", "-ec", shell_settings(box) + "env"], capture_output=True, text=True, check=True
    )

    lines = shell.stdout.splitlines()
    expected = isolation.aws_settings(box.endpoint_url, box.key).items()
    assert {line for line in lines if line.startswith("AWS_")} == {
        f"{name}={value}" for name, value in expected if name.startswith("AWS_")
    }
    assert f"RIO_PARTNER_SANDBOX={box.folder}" in lines
    assert f"API_URL={box.api_url}" in lines


def test_the_activate_script_makes_the_command_known(tmp_path):
    box = sandbox_in(tmp_path)
    script = shell_settings(box) + "rio-partner --help"

    assert "restore" in subprocess.check_output(["sh", "-ec", script], env={"PATH": os.defpath}, text=True)


@pytest.mark.parametrize("name", ["RioTokenUrl", "RioApiBaseUrl"])
def test_rios_urls_cannot_be_overridden(name):
    with pytest.raises(SandboxError, match=f"{name} cannot be set"):
        Sandbox({name: ""})
    with pytest.raises(SandboxError, match=f"{name} cannot be set"):
        Sandbox().deploy(**{name: ""})


def test_the_documented_names_are_in_the_package():
    assert package.Sandbox is Sandbox
    assert package.Emulator is Emulator
    assert not hasattr(package, "Sandpit")
