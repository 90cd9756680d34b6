"""Writes a project's first parameters.yaml and samconfig.toml. No release tracks them, or changes them."""

from pathlib import Path

from ruamel.yaml import YAML

# SAM takes the first that exists, so ours must not hide one of the others.
_CONFIG_NAMES = ("samconfig.toml", "samconfig.yaml", "samconfig.yml")
_SAMCONFIG = """\
# With this, a plain `sam build && sam deploy` works. See docs/deploying.md.
version = 0.1

[default.deploy.parameters]
stack_name = "rio-partner"
capabilities = "CAPABILITY_IAM"
resolve_s3 = true
s3_prefix = "rio-partner"
fail_on_empty_changeset = false
# --guided and --save-params can replace this line, and SAM then ignores the file.
parameter_overrides = "file://parameters.yaml"
"""
_HEADING = """\
# The stack's parameters. To set one, remove the # before its name, change the value, and run
# `sam build && sam deploy`. See docs/deploying.md#changing-a-parameter.
#
# An existing stack keeps its value of every parameter that is commented out. To go back to a default, set it.
# These are the defaults of release {version}. After an upgrade, docs/parameters.md has the current ones.
"""


def write_missing(project: Path) -> list[str]:
    """Write those of the two files that the project lacks, and return their names."""
    texts = {}
    if not (project / "parameters.yaml").exists():
        texts["parameters.yaml"] = _parameters(project / "template.yaml")
    if not any((project / name).exists() for name in _CONFIG_NAMES):
        texts["samconfig.toml"] = _SAMCONFIG
    for name, text in texts.items():
        (project / name).write_text(text, encoding="utf-8")
    return list(texts)


def _parameters(template_file: Path) -> str:
    """List every parameter, commented out, so that the file resets nothing in a stack that exists."""
    template = YAML().load(template_file.read_text(encoding="utf-8"))
    paragraphs = [_HEADING.format(version=template["Outputs"]["Version"]["Value"])]
    for name, parameter in template["Parameters"].items():
        default = str(parameter.get("Default", "")) or '""'
        paragraphs.append(f"# {parameter.get('Description', name)}\n#{name}: {default}\n")
    return "\n".join(paragraphs)
