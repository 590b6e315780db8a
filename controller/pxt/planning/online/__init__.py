"""Routing one demand at a time, around those already held."""
