"""The REST API, and a client for it."""
