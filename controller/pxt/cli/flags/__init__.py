"""The flags that commands share: how to read NETWORK, how to plan it, and where to run jobs."""
