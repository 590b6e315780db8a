"""The one way to run work in another process."""

from pxt.workers.process import Parent, Worker, WorkerDied, python_command

__all__ = ["Parent", "Worker", "WorkerDied", "python_command"]
