"""Builds the Lambda layer: the pinned requirements, the package, their bytecode and the user's declarations.

RIO_PARTNER_PYTHON313 names the interpreter that compiles the bytecode, where none is found.
RIO_PARTNER_LAYER_TARGET=host builds for this Python and this machine, as the sandbox needs.
RIO_PARTNER_LAYER_CACHE names a folder that keeps the installed requirements from one build to the next.

First it checks the declarations, and the parameter files of the project in which ORIGINAL_MAKEFILE lies. It
also writes that project's first parameters.yaml and samconfig.toml.

Notes go to standard output, because SAM shows standard error only when the build fails.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

# Nothing in this file may be syntax that an older Python refuses, or it would not get this far.
if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(
        f"The layer's build needs Python 3.11 or later, and {sys.executable} is {sys.version.split()[0]}. "
        "Install a later one and make it `python3`, for example with "
        "`python3.13 -m venv .venv && . .venv/bin/activate`. Then run `sam build` again."
    )

SOURCE = Path(__file__).resolve().parent
STREAMS_FILES = "streams*.toml"
PYTHON_VARIABLE = "RIO_PARTNER_PYTHON313"
TARGET_VARIABLE = "RIO_PARTNER_LAYER_TARGET"
CACHE_VARIABLE = "RIO_PARTNER_LAYER_CACHE"
LAMBDA_PYTHON = "3.13"
LAMBDA_FOLDER = "/opt/python"
LAMBDA_WHEELS = [
    "--implementation=cp",
    f"--python-version={LAMBDA_PYTHON}",
    "--platform=manylinux2014_x86_64",
    "--platform=manylinux_2_28_x86_64",
]
AWS_SERVICES = {"cloudformation", "dynamodb", "events", "lambda", "s3", "secretsmanager", "sqs", "sts"}
# The one that SAM reads parameter files with. The layer does not get it.
YAML_LIBRARY = "ruamel.yaml==0.19.1"


class BuildError(Exception):
    """The build cannot go on. The message is for the user."""


def build(artifacts: Path, target: str, cache: str | None) -> None:
    """Check the project, then write the layer to `artifacts`."""
    if target not in ("lambda", "host"):
        raise BuildError(f"{TARGET_VARIABLE} is {target!r}. Unset it, or set it to 'lambda' or 'host'.")
    check_declarations()
    prepare_settings()
    compiler = sys.executable if target == "host" else find_lambda_python()
    wheel_options = [] if target == "host" else LAMBDA_WHEELS
    layer = artifacts / "python"
    if cache:
        shutil.copytree(cached_requirements(Path(cache), wheel_options, compiler), layer)
    else:
        install_requirements(layer, wheel_options, compiler)
    package = layer / "rio_partner"
    shutil.copytree(SOURCE / "rio_partner", package, ignore=shutil.ignore_patterns("__pycache__"))
    for file in SOURCE.glob(STREAMS_FILES):  # Those of every stack. Each picks its own by StreamsFile.
        shutil.copyfile(file, layer / file.name)
    if not (layer / "streams.toml").exists():
        print("There is no layers/core/streams.toml. A stack that has had one will not sync with this build.")
    if target == "host":
        print(f"This layer is for the sandbox only, since {TARGET_VARIABLE}=host. Do not deploy it to AWS.")
    if compiler:
        compile_bytecode(package, layer, compiler)
        print("The layer includes bytecode.")
    else:
        print(
            f"Skipped the layer's bytecode: no Python {LAMBDA_PYTHON} was found. The layer works, but cold "
            f"starts are slower. Put python{LAMBDA_PYTHON} on the PATH, or name it in {PYTHON_VARIABLE}."
        )


def check_declarations() -> None:
    """Fail if a file of declarations has a fault."""
    from rio_partner.declarations.catalogue import declared_streams
    from rio_partner.models.errors import Misconfigured

    try:
        for file in sorted(SOURCE.glob(STREAMS_FILES)):
            declared_streams(file)
    except Misconfigured as error:
        # SAM builds a copy, whose path would mean nothing to the user.
        raise BuildError(str(error).replace(str(SOURCE), "layers/core")) from None


def prepare_settings() -> None:
    """Fail if a parameter file has a fault, and write those that are missing. Both take a YAML library."""
    from importlib.metadata import distributions  # A Python that is too old lacks it.

    makefile = Path(os.environ.get("ORIGINAL_MAKEFILE", "Makefile").strip())
    project = makefile.resolve().parent.parent.parent
    if not (project / "template.yaml").exists():
        print("Skipped the check of the parameter files: the build cannot see them, as in a container.")
        return
    with TemporaryDirectory() as libraries:
        if not any(distributions(name="ruamel.yaml")):
            pip_install(Path(libraries), [YAML_LIBRARY])
            sys.path.insert(0, libraries)
        from check_parameters import faults_in
        from first_settings import write_missing

        faults = faults_in(project)
        if faults:
            raise BuildError("\n".join(faults))
        for name in write_missing(project):
            print(f"Wrote {name}, since there was none. It is yours to change and to commit.")


def cached_requirements(cache: Path, wheel_options: list[str], compiler: str | None) -> Path:
    """Return the cache's folder of installed requirements. The first build that needs it fills it."""
    import fcntl  # Windows lacks it, and can build without the cache.

    inputs = [(SOURCE / name).read_bytes() for name in ("requirements.txt", "build_layer.py")]
    digest = hashlib.sha256(repr([*inputs, wheel_options, bool(compiler), sys.version]).encode())
    entry = cache / f"layer-{digest.hexdigest()[:12]}"
    finished = entry / "finished"
    cache.mkdir(parents=True, exist_ok=True)
    with entry.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not finished.exists():
            shutil.rmtree(entry, ignore_errors=True)
            install_requirements(entry / "python", wheel_options, compiler)
            finished.touch()
    return entry / "python"


def install_requirements(layer: Path, wheel_options: list[str], compiler: str | None) -> None:
    """Install, prune and compile the pinned requirements."""
    pip_install(layer, [*wheel_options, f"--requirement={SOURCE / 'requirements.txt'}"])
    prune(layer)
    if compiler:
        compile_bytecode(layer, layer, compiler)


def pip_install(folder: Path, arguments: list[str]) -> None:
    """Install wheels into a folder, without their dependencies."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-input", "--disable-pip-version-check"]
    options = ["--no-user", "--no-deps", "--no-compile", "--only-binary=:all:"]
    run(
        [*pip, *options, f"--target={folder}", *arguments],
        f"pip could not install the layer's requirements. Check that {sys.executable} has pip "
        "and can reach your package index.",
    )


def prune(layer: Path) -> None:
    """Remove the AWS services that the layer does not need, and what differs from machine to machine."""
    for package in ("boto3", "botocore"):
        for service in (layer / package / "data").iterdir():
            if service.is_dir() and service.name not in AWS_SERVICES:
                shutil.rmtree(service)
    # Scripts hold the path of this machine's Python, and RECORD files hold the scripts' hashes.
    shutil.rmtree(layer / "bin", ignore_errors=True)
    for record in layer.glob("*.dist-info/RECORD"):
        record.unlink()


def compile_bytecode(folder: Path, layer: Path, python: str) -> None:
    """Compile a folder of the layer, under the paths that it has in Lambda."""
    # SAM's zips reset every timestamp, which would invalidate ordinary .pyc files.
    options = ["-q", "-j0", "--invalidation-mode=unchecked-hash", "-s", str(layer), "-p", LAMBDA_FOLDER]
    run([python, "-I", "-m", "compileall", *options, str(folder)], "The layer's code does not compile.")


def find_lambda_python() -> str | None:
    """Return the path of a Python of Lambda's version, if there is one."""
    named = os.environ.get(PYTHON_VARIABLE)
    python = shutil.which(named or f"python{LAMBDA_PYTHON}")
    if python and is_lambda_python(python):
        return python
    if named:
        raise BuildError(
            f"{PYTHON_VARIABLE} is {named!r}, which does not run as Python {LAMBDA_PYTHON}. "
            "Give it an absolute path to one, or unset it."
        )
    return None


def is_lambda_python(python: str) -> bool:
    """Tell whether it runs as Lambda's version. A pyenv shim is on the PATH even when it is not selected."""
    answer = subprocess.run([python, "-I", "-c", "import sys; print(sys.version)"], capture_output=True)
    return answer.stdout.startswith(f"{LAMBDA_PYTHON}.".encode())


def run(command: list[str], failure: str) -> None:
    """Run a command. If it fails, raise `failure` with its output."""
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode:
        raise BuildError(f"{failure}\n{result.stdout}{result.stderr}")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1]:
        sys.exit("Usage: build_layer.py ARTIFACTS_DIR. `sam build` does this for you.")
    try:
        build(
            Path(sys.argv[1]).resolve(),
            os.environ.get(TARGET_VARIABLE) or "lambda",
            os.environ.get(CACHE_VARIABLE),
        )
    except BuildError as error:
        sys.exit(str(error))
