"""A user's second terminal: in a checkout, with a sandbox's `activate` sourced."""

import json
import re
import subprocess
import time

from layers.core.first_settings import write_missing
from rio_partner_cli.sandbox.sam import copy_sources
from rio_partner_cli.sandbox.shell import shell_settings
from tests.support.template import ROOT


def documented(page, start):
    """The commands on a page of the docs that begin so."""
    return re.findall(rf"^ *({re.escape(start)}.*)", (ROOT / "docs" / page).read_text(), re.MULTILINE)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL
    )


class Shell:
    def __init__(self, sandbox, home, environment):
        self.checkout, self._activate = home / "checkout", home / "activate"
        copy_sources(self.checkout)
        self.take_first_settings()
        self._activate.write_text(shell_settings(sandbox))
        (home / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
        self._environment = environment | dict.fromkeys(
            ("__SAM_CLI_APP_DIR", "SAM_LAYER_CACHE_BASEDIR", "TMPDIR"), str(home)
        )

    def take_first_settings(self):
        for name in ("samconfig.toml", "parameters.yaml"):
            (self.checkout / name).unlink(missing_ok=True)
        write_missing(self.checkout)

    def run(self, line, typed="", code=0):
        result = subprocess.run(
            ["bash", "-c", f'. "$0"; {line}', self._activate],
            cwd=self.checkout,
            env=self._environment,
            input=typed,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert result.returncode == code, result.stdout + result.stderr
        return result
