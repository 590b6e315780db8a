"""What the controller does for ``pxt drill``."""

MOST_A_SECOND = 2000
"""Probes. They take the controller's time, which a failover needs too."""
