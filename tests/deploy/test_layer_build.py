"""The layer's build, on tiny stand-ins for its requirements."""

import ast
import os
import shutil
import subprocess
import sys
from importlib.metadata import files, version
from pathlib import Path
from zipfile import ZipFile

import pytest

LAYER = Path(__file__).parents[2] / "layers" / "core"
UNCHECKED_HASH = b"\x01\0\0\0"


@pytest.fixture
def build(tmp_path, publish):
    """Runs the Makefile as SAM does, with only this Python and what `bin` holds on the PATH."""
    services = {"data/s3/model.json": "", "data/ec2/model.json": "", "data/endpoints.json": ""}
    for package in ("boto3", "botocore"):
        publish(package, {f"{package}/{name}": text for name, text in services.items()})
    script = {"native-1.0.dist-info/entry_points.txt": "[console_scripts]\nnative = native:main\n"}
    publish("native", script | {"native.py": "built_for = 'any'"})
    publish("native", script | {"native.py": "built_for = 'lambda'"}, "cp313-cp313-manylinux2014_x86_64")

    source = tmp_path / "source"
    shutil.copytree(
        LAYER / "rio_partner", source / "rio_partner", ignore=shutil.ignore_patterns("__pycache__")
    )
    (source / "rio_partner" / "__pycache__").mkdir()
    (source / "rio_partner" / "__pycache__" / "stale.pyc").write_text(str(source))
    (source / "requirements.txt").write_text("boto3==1.0\nbotocore==1.0\nnative==1.0\n")
    for name in ("Makefile", "build_layer.py", "check_parameters.py", "first_settings.py"):
        shutil.copy(LAYER / name, source)
    program(tmp_path / "bin" / "python3", f'exec "{sys.executable}" "$@"')

    def run(makefile="Makefile", **variables):
        own = {name: value for name, value in os.environ.items() if not name.startswith("RIO_PARTNER_")}
        places = {"PATH": tmp_path / "bin", "ARTIFACTS_DIR": tmp_path / "the layer"}
        command = [shutil.which("make"), "--makefile", makefile, "build-CoreLayer"]
        return subprocess.run(
            command, cwd=source, env=own | places | variables, capture_output=True, text=True
        )

    return run


@pytest.fixture
def layer(tmp_path):
    return tmp_path / "the layer" / "python"


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


def passes_for_python313(path):
    return program(path, f'[ "$2" = -c ] && echo 3.13.0 || exec "{sys.executable}" "$@"')


def test_the_layer_holds_lambdas_wheels_and_only_the_aws_services_in_use(build, layer):
    assert build().returncode == 0

    assert "lambda" in (layer / "native.py").read_text()
    assert (layer / "rio_partner" / "__init__.py").exists()
    for package in ("boto3", "botocore"):
        assert {each.name for each in (layer / package / "data").iterdir()} == {"s3", "endpoints.json"}


@pytest.mark.skipif(sys.version_info[:2] == (3, 13), reason="This Python would compile the bytecode.")
def test_a_shim_that_does_not_run_means_no_bytecode_and_a_note(build, layer, tmp_path):
    program(tmp_path / "bin" / "python3.13", "exit 127")

    result = build()

    assert result.returncode == 0
    assert "Skipped the layer's bytecode" in result.stdout
    assert list(layer.rglob("*.pyc")) == []


@pytest.mark.parametrize("place", ["bin/python3.13", "named"])
def test_python313_is_found_on_the_path_or_by_name(build, layer, tmp_path, place):
    python = passes_for_python313(tmp_path / place)

    build(RIO_PARTNER_PYTHON313=str(python) if place == "named" else "")

    assert {each.read_bytes()[4:8] for each in layer.rglob("*.pyc")} == {UNCHECKED_HASH}


def test_a_host_build_has_this_pythons_bytecode_and_no_path_of_this_machine(build, layer, tmp_path):
    result = build(RIO_PARTNER_LAYER_TARGET="host")

    assert "Do not deploy it to AWS" in result.stdout
    bytecode = layer / "__pycache__" / f"native.{sys.implementation.cache_tag}.pyc"
    assert b"/opt/python/native.py" in bytecode.read_bytes()
    everything = b"".join(each.read_bytes() for each in layer.rglob("*") if each.is_file())
    assert os.fsencode(tmp_path) not in everything
    assert os.fsencode(sys.prefix) not in everything


def test_the_cache_spares_the_index_but_never_holds_back_a_change(build, layer, tmp_path):
    cached = {"RIO_PARTNER_LAYER_TARGET": "host", "RIO_PARTNER_LAYER_CACHE": tmp_path / "cache"}
    build(**cached)
    shutil.rmtree(layer)
    (tmp_path / "source" / "rio_partner" / "new.py").touch()

    assert build(**cached, PIP_FIND_LINKS="").returncode == 0
    assert (layer / "native.py").exists()
    assert (layer / "rio_partner" / "new.py").exists()

    shutil.rmtree(layer)
    (tmp_path / "source" / "requirements.txt").write_text("boto3==1.0\nbotocore==1.0\n")

    assert build(**cached).returncode == 0
    assert not (layer / "native.py").exists()


@pytest.mark.parametrize(
    ("variable", "value", "remedy"),
    [
        ("RIO_PARTNER_PYTHON313", "/no/such/python", "or unset it"),
        ("RIO_PARTNER_LAYER_TARGET", "arm", "'lambda' or 'host'"),
        ("PIP_FIND_LINKS", "", "can reach your package index"),
    ],
)
def test_a_failed_build_names_the_remedy(build, variable, value, remedy):
    result = build(**{variable: value})

    assert result.returncode != 0
    assert remedy in result.stderr
    assert "Traceback" not in result.stderr


def test_an_old_python_is_told_what_is_needed(build, tmp_path):
    ast.parse((LAYER / "build_layer.py").read_text(), feature_version=(3, 7))
    pretend = "import runpy, sys; sys.version_info = (3, 9, 6); runpy.run_path('build_layer.py')"
    program(tmp_path / "bin" / "python3", f'exec "{sys.executable}" -c "{pretend}"')

    result = build()

    assert result.returncode != 0
    assert "needs Python 3.11 or later" in result.stderr


def test_the_layer_holds_the_declarations_and_bad_ones_stop_the_build(build, layer, tmp_path):
    declarations = tmp_path / "source" / "streams.toml"
    declarations.write_text('[drivers]\ndorp = ["email"]')
    failed = build()
    assert failed.returncode
    assert (
        "layers/core/streams.toml:\n  [drivers] `dorp` is not a known key. Did you mean `drop`?"
        in failed.stderr
    )

    declarations.write_text('[drivers]\ndrop = ["email"]')
    assert build().returncode == 0
    assert (layer / "streams.toml").read_text() == declarations.read_text()


def test_the_parameters_of_the_original_project_stop_the_build_of_its_copy(build, layer, tmp_path):
    project = tmp_path / "my $project"
    (project / "layers/core").mkdir(parents=True)
    makefile = shutil.copy(LAYER / "Makefile", project / "layers/core")
    shutil.copy(LAYER.parents[1] / "template.yaml", project)
    (project / "parameters.yaml").write_text("Streams: assets,parts")
    # A user's python3 has no YAML library, so the build must fetch one.
    program(tmp_path / "bin" / "python3", f'exec "{sys.executable}" -S "$@"')
    with ZipFile(tmp_path / "index" / f"ruamel_yaml-{version('ruamel.yaml')}-py3-none-any.whl", "w") as wheel:
        for file in files("ruamel.yaml"):
            if file.suffix != ".pyc":
                wheel.write(file.locate(), str(file))

    failed = build(makefile)
    assert failed.returncode != 0
    assert "parameters.yaml: The Streams parameter names `parts`" in failed.stderr

    (tmp_path / "source" / "streams.toml").write_text(
        '[parts]\nbase_url = "https://example.com"\npath = "/parts"'
    )
    built = build(makefile)
    assert built.returncode == 0, built.stderr
    assert not (layer / "ruamel").exists()


def test_a_build_that_cannot_see_the_project_says_so(build):
    assert "Skipped the check of the parameter files" in build().stdout
