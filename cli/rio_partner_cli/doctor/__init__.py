"""`doctor`: checks of the stack, and of its assumptions about RIO."""
