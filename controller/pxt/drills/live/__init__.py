"""Drills on the switches of a running controller."""
