"""Readers of other tools' graphs."""
