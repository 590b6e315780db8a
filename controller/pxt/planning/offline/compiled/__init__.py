"""The optimiser's two inner loops on arrays, which Numba turns into machine code.

``offline/anneal.py`` and ``offline/packing.py`` are the ones to read first. They do the same work
in plain Python, and serve wherever these cannot.
"""
