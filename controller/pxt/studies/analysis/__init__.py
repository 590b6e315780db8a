"""What becomes of a plan's demands under failures, and for how long they are down. All modelled."""
