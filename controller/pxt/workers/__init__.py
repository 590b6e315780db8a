"""One way to run work in another process."""
