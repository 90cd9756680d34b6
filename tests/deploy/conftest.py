import json
import os
from functools import cache
from pathlib import Path

import pytest

from rio_partner_cli.sandbox.tools import SAM
from rio_partner_cli.sandbox.workspace import Workspace
from tests.deploy.settings import EVERY_OPTION, REGION
from tests.e2e.conftest import client, sandbox
from tests.sandbox.conftest import publish
from tests.support.template import ROOT

__all__ = ["client", "publish", "sandbox"]


@pytest.fixture(scope="session")
def expanded():
    """Returns a function from a template's path to a new copy of what CloudFormation would be given."""

    @cache
    def text(path):
        command = [SAM.python, "-I", Path(__file__).with_name("expand.py"), ROOT / path]
        return workspace.run(command, os.environ | {"AWS_DEFAULT_REGION": REGION}, "SAM refuses it:").stdout

    with Workspace() as workspace:
        SAM.install(workspace, print)
        yield lambda path="template.yaml": json.loads(text(path))


@pytest.fixture(params=[{}, EVERY_OPTION], ids=["defaults", "every option"])
def parameters(request):
    return request.param
