"""Models as users state them: queues, distributions, disciplines and their files."""

from pollsym.model.queue import Queue
from pollsym.model.system import Model

__all__ = ["Model", "Queue"]
