"""A user's second terminal: in a checkout, with a sandbox's `activate` sourced."""

import json
import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from tests.support.template import ROOT

DOCUMENTED = re.findall(r"^sam local invoke .*", (ROOT / "docs/sandbox.md").read_text(), re.MULTILINE)


@dataclass
class Invocation:
    reply: object
    log: str


@dataclass
class Shell:
    checkout: Path
    box: Path

    def use(self, image):
        """The documented lines stay as they are. Only the settings that they name say which image."""
        with (self.box / "local.toml").open("a") as settings:
            settings.write("skip_pull_image = true\n" + (f'invoke_image = "{image}"\n' if image else ""))

    def run(self, line):
        home = self.checkout.parent / "sam"
        home.mkdir(exist_ok=True)
        (home / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
        result = subprocess.run(
            ["bash", "-c", f'. "$0"; {line}', self.box / "activate"],
            cwd=self.checkout,
            env=os.environ | {"__SAM_CLI_APP_DIR": str(home), "SAM_LAYER_CACHE_BASEDIR": str(home)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result

    def invoke(self, function):
        (line,) = (line for line in DOCUMENTED if f" {function} " in line)
        result = self.run(line)
        assert result.stdout.strip(), result.stderr
        return Invocation(json.loads(result.stdout.splitlines()[-1]), result.stderr)
