"""Bytes to text, and text to data that knows its line. Nothing here knows of networks."""
