"""Takes messages from RIO: checks the sender, and stores the message whole."""
