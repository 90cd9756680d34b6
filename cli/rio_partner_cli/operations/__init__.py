"""What the commands do to a stack. Nothing here parses arguments."""
