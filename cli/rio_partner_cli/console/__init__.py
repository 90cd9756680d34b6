"""The console: pages on loopback, made from what the typed client returns. See docs/console.md."""
