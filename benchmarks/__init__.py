"""Measures the stack's speed, memory and cost on the sandbox. See docs/contributing/benchmark.md."""
