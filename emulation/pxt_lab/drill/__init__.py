"""Carrying out steps on a testbed, and judging what they led to."""
