"""Runs the benchmark's sections, and prints each target as met or missed."""

import argparse
import os
import platform
import sys
from pathlib import Path

from benchmarks import chart
from benchmarks.report import Findings, WrongResult, scoreboard
from benchmarks.sections import (
    cold_start,
    cost,
    files,
    memory,
    parents,
    replicate,
    scheduler,
    series,
    sync,
)
from benchmarks.stack import Stack
from rio_partner_cli.sandbox import SandboxError

SECTIONS = {
    "sync": sync,
    "parents": parents,
    "series": series,
    "files": files,
    "replicate": replicate,
    "cold-start": cold_start,
    "memory": memory,
    "scheduler": scheduler,
    "cost": cost,
}


def main() -> None:
    arguments = _arguments()
    print(f"{_processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}")
    found = [_run(name, arguments.rounds) for name in arguments.sections or SECTIONS]
    targets = [target for findings in found for target in findings.targets]
    print(
        f"\n## Targets\n\n{scoreboard(targets)}\n\n{sum(each.met for each in targets)} of {len(targets)} met."
    )
    if arguments.chart:
        pairs = [pair for findings in found for pair in findings.comparisons]
        arguments.chart.write_text(chart.draw(pairs), encoding="utf-8")


def _run(name: str, rounds: int | None) -> Findings:
    section = SECTIONS[name]
    print(f"\n## {name}\n\n{section.__doc__} Load average: {os.getloadavg()[0]:.1f}.", flush=True)
    with Stack() as stack:
        findings: Findings = section.measure(stack, rounds or section.ROUNDS)
    for detail in findings.details:
        print(f"\n{detail}", flush=True)
    return findings


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}; default: all")
    parser.add_argument("--rounds", type=int, help="runs behind each median; default: the section's own")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="write the comparisons there as SVG")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if arguments.rounds is not None and arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    if arguments.chart and (arguments.chart.is_dir() or not arguments.chart.parent.is_dir()):
        parser.error("--chart must name a file in a folder that exists")
    return arguments


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


if __name__ == "__main__":
    try:
        main()
    except (SandboxError, WrongResult) as error:
        sys.exit(f"The benchmark stopped. {error}")
    except KeyboardInterrupt:
        sys.exit(130)
