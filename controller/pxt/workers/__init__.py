"""The one way to run work in another process.

``runner`` hands a study's jobs to this machine (``pool``) or to Dask (``cluster``), and
``checkpoint`` saves each result. These jobs are unrelated to the controller's, in ``service.jobs``.
"""

from pxt.workers.process import Parent, Worker, WorkerDied, python_command

__all__ = ["Parent", "Worker", "WorkerDied", "python_command"]
