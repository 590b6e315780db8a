"""The one way to run work in another process."""

from pxt.workers.process import Parent, Worker, WorkerDied, python_command
from pxt.workers.remote import Remote

__all__ = ["Parent", "Remote", "Worker", "WorkerDied", "python_command"]
