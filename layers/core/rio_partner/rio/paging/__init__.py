"""From one page of a list to the next, as declared or as guessed."""
