"""What a restore did for one customer, or would do."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass
class Tally:
    integration_id: str
    result: Literal["restored", "unchanged", "erased", "failed"] = "unchanged"
    records: int = 0
    files: int = 0  # Each is also a record.
    kept: int = 0  # Records on which the stack and the source differ, and the stack's word stood.
    notes: list[str] = field(default_factory=list)

    def fail(self, problem: str) -> None:
        self.result = "failed"
        if problem not in self.notes:
            self.notes.append(problem)
