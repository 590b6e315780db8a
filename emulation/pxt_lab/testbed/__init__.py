"""Mininet, the switches, their cables and hosts, and the controller process."""
