"""What the pages make of the stack's answers. Nothing here makes a call or knows of Flask."""
