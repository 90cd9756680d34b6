"""What the user hands over in a file or a pipe."""
