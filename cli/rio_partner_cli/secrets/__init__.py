"""What the stack keeps in Secrets Manager."""
