"""What the controller does for ``pxt drill``."""
