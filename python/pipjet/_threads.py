"""Threads that inherit their creator's `use` contexts, which a plain thread does not."""

from __future__ import annotations

import contextvars
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Callable, TypeVar

if TYPE_CHECKING:
    from typing_extensions import ParamSpec

    P = ParamSpec("P")
T = TypeVar("T")


class ContextThread(threading.Thread):
    """A thread that runs in the contexts that were entered when it was created."""

    def __new__(cls, *_: object, **__: object) -> ContextThread:
        # `__new__` leaves the signature of `Thread.__init__` intact. Wrapping the instance's `run`
        # also covers a subclass that overrides it.
        thread = super().__new__(cls)
        vars(thread)["run"] = partial(contextvars.copy_context().run, thread.run)
        return thread


class ContextExecutor(ThreadPoolExecutor):
    """A thread pool that runs each call in the contexts that were entered when it was submitted."""

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        """Schedule `fn(*args, **kwargs)`."""
        return super().submit(contextvars.copy_context().run, partial(fn, *args, **kwargs))
