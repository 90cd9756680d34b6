"""What a warm function remembers about its latest customers."""

from typing import TypeVar

ValueT = TypeVar("ValueT")


class Recent(dict[str, ValueT]):
    """Beyond `limit` entries, the one that was set longest ago goes."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def __setitem__(self, key: str, value: ValueT) -> None:
        self.pop(key, None)
        if len(self) >= self._limit:
            del self[next(iter(self))]
        super().__setitem__(key, value)
