"""The outcome of one check. Anything but `ok` comes with a remedy."""

from dataclasses import dataclass
from typing import Literal

# These codes of `attention` fail a check. The others warn.
FAULTS = (
    *("failing", "stale", "unconfirmed_deletions", "overdue", "history_at_risk"),
    *("failed_files", "lost_files", "required_not_granted"),
)


@dataclass(frozen=True)
class Finding:
    check: str
    result: Literal["ok", "warning", "failed", "skipped"]
    detail: str
    remedy: str | None


def ok(check: str, detail: str) -> Finding:
    return Finding(check, "ok", detail, None)


def warning(check: str, detail: str, remedy: str) -> Finding:
    return Finding(check, "warning", detail, remedy)


def failed(check: str, detail: str, remedy: str) -> Finding:
    return Finding(check, "failed", detail, remedy)
