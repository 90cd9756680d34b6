from tests.stack.conftest import client, stack

__all__ = ["client", "stack"]
