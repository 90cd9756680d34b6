"""Finding the customer that a user means, and waiting for its sync or erasure."""
