import os
import re
import subprocess
import sys

import pytest

from rio_partner_cli.sandbox import SandboxError
from rio_partner_cli.sandbox.sam import template_with_shared_layer

TEMPLATE = "Resources:\n  CoreLayer:\n    Properties:\n      ContentUri: CoreLayer\n"


@pytest.fixture
def scratch(tmp_path):
    return tmp_path / "Jörg's files"


def build(scratch, version, template=TEMPLATE):
    folder = scratch / "build"
    (folder / "CoreLayer" / "python").mkdir(parents=True, exist_ok=True)
    (folder / "CoreLayer" / "python" / "gadget.py").write_text(f"print({version})")
    (folder / "template.yaml").write_text(template)
    os.utime(folder / "template.yaml", (version, version))
    return folder


def path_file(build_dir, scratch):
    """The only file of the layer that would be deployed."""
    template = template_with_shared_layer(build_dir, scratch)
    layer = template.parent / re.search(r"ContentUri: (.*)", template.read_text())[1]
    [file] = (each for each in layer.rglob("*") if each.is_file())
    return file


def version_behind(file):
    code = "import site, sys; site.addsitedir(sys.argv[1]); import gadget"
    return int(subprocess.check_output([sys.executable, "-I", "-c", code, file.parent]))


def test_one_file_leads_to_the_built_layer_and_the_built_template_stays(scratch):
    built = build(scratch, version=1)

    assert version_behind(path_file(built, scratch)) == 1
    assert (built / "template.yaml").read_text() == TEMPLATE


def test_only_a_new_build_makes_a_new_layer_and_the_deployed_one_keeps_its_code(scratch):
    built = build(scratch, version=1)
    first = path_file(built, scratch)
    assert path_file(built, scratch) == first

    second = path_file(build(scratch, version=2), scratch)

    assert (version_behind(first), version_behind(second)) == (1, 2)


def test_a_renamed_layer_is_explained(scratch):
    built = build(scratch, version=1, template=TEMPLATE.replace("CoreLayer", "Shared"))

    with pytest.raises(SandboxError, match=r"no layer `CoreLayer`.*give it that name again"):
        template_with_shared_layer(built, scratch)
