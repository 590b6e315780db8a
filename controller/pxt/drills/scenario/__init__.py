"""Scenario files and settings, as plain data."""
