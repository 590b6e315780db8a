"""What every reader fills in, and the one way from that to a network."""
