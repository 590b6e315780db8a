"""The flags that go with NETWORK: those that say how to read it, and how to plan it."""
