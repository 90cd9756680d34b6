"""Soaks a new sandbox in webhooks and faults, then compares it with RIO. See docs/contributing/soak.md."""

import sys
from argparse import ArgumentParser
from dataclasses import asdict
from functools import partial

from rio_partner_cli.sandbox import SandboxError
from rio_partner_cli.sandbox.deployment import Sandbox
from tests.soak.run import DECLARATIONS, PARAMETERS, Soak
from tests.soak.script import Settings


def read_settings() -> Settings:
    parser = ArgumentParser("python -m tests.soak", description=__doc__)
    for name, default in asdict(Settings()).items():
        option = f"--{name.replace('_', '-')}"
        parser.add_argument(
            option, type=type(default), default=default, metavar="N", help=f"default: {default}"
        )
    try:
        return Settings(**vars(parser.parse_args()))
    except ValueError as error:
        parser.error(str(error))


def main() -> int:
    settings, report = read_settings(), partial(print, flush=True)
    try:
        with Sandbox(PARAMETERS, settings.seed, report, DECLARATIONS) as box:
            failures = Soak(box, settings, report).run()
    except SandboxError as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    for failure in failures:
        report(failure)
    report(f"FAILED with seed {settings.seed}: {len(failures)} in all." if failures else "No differences.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
