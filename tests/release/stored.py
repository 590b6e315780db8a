"""Comparing what a release stored with what is read today."""


def holds(now, then):
    """Whether ``now`` has all that ``then`` has. Keys may have been added at any depth."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then
