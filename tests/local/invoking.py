"""Runs the `sam local invoke` lines as the docs have them."""

import json
from dataclasses import dataclass

from tests.support.shell import Shell, documented

DOCUMENTED = documented("sandbox.md", "sam local invoke ")


@dataclass
class Invocation:
    reply: object
    log: str


class InvokingShell(Shell):
    def invoke(self, function):
        (line,) = (line for line in DOCUMENTED if f" {function} " in line)
        result = self.run(line)
        assert result.stdout.strip(), result.stderr
        return Invocation(json.loads(result.stdout.splitlines()[-1]), result.stderr)
