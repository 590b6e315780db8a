"""Simulated annealing: tear out a few protection routes at a time, and lay them again.

The functions of ``state``, ``search`` and ``moves`` run as they stand, on lists. Numba can also
compile them, to run on arrays; see ``compiled/annealing.py``. So they only index tables and read
or set fields, and never make a list or an object.
"""
