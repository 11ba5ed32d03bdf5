"""Runs each call to the broker on a thread of its own, while its callers only wait.

A task waits without holding a thread. A caller can stop waiting at any time, and the call still serves the others.
An exception from a signal handler, such as a task queue's time limit, is raised in the wait, so it can never be
taken for a network failure.

The rest of the client is written once, as coroutines that take a `Wait`. Given `block`, such a coroutine never
suspends, so `run` can complete it without an event loop.
"""

import asyncio
import contextvars
import copy
import os
import threading
import time
import traceback
from collections.abc import Awaitable, Callable
from concurrent import futures
from contextlib import suppress
from typing import Any, Generic, TypeVar, cast

from ._errors import BrokerError

# Callers wait a little past the time limit, because the thread can usually say more about why the time ran out.
GRACE_SECONDS = 0.25

T = TypeVar("T")


class Job(Generic[T]):
    def __init__(self, timeout_seconds: float) -> None:
        self.future: futures.Future[T] = futures.Future()
        self.timeout_seconds = timeout_seconds
        self.started_at = time.monotonic()
        # True once nobody wants the result, so that no further attempt should be made.
        self.is_abandoned = False

    def seconds_left(self) -> float:
        return self.started_at + self.timeout_seconds - time.monotonic()

    def start(self, work: Callable[[], T]) -> None:
        context = contextvars.copy_context()
        try:
            threading.Thread(target=context.run, args=(self._run, work), name="bluebeam-broker", daemon=True).start()
            return
        except RuntimeError as error:
            if "new thread" not in str(error):
                raise
        # Python may refuse to start a thread, as it does in an `atexit` function from version 3.12.
        self._run(work)

    async def wait(self, how: "Wait", at_most_seconds: float = float("inf")) -> None:
        """Returns when the job is done, its time is up, or it has run for `at_most_seconds`."""
        seconds = self.started_at + min(at_most_seconds, self.timeout_seconds + GRACE_SECONDS) - time.monotonic()
        if seconds > 0 and not self.future.done():
            await how(self.future, seconds)

    def result(self) -> T:
        if not self.future.done():
            raise self.timeout()
        if isinstance(error := self.future.exception(), BrokerError):
            # Each caller gets a copy, so that its traceback holds no frame of another caller.
            raise copy.copy(error)
        return self.future.result()

    def timeout(self, route: str = "") -> BrokerError:
        return BrokerError("timeout", f"The broker did not respond{route} within {self.timeout_seconds:g} s.")

    def _run(self, work: Callable[[], T]) -> None:
        try:
            self.future.set_result(work())
        except BaseException as error:
            # The variables of these frames, and of botocore's, hold credentials and tokens.
            traceback.clear_frames(error.__traceback__)
            self.future.set_exception(error)


# Waits until a future is done, or for so many seconds.
Wait = Callable[[futures.Future[Any], float], Awaitable[None]]


async def block(future: futures.Future[Any], seconds: float) -> None:
    """Waits by blocking this thread."""
    futures.wait([future], seconds)


async def suspend(future: futures.Future[Any], seconds: float) -> None:
    """Waits by suspending this task, under asyncio or Trio."""
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        loop = None
    if loop is None:
        return await _suspend_in_trio(future, seconds)
    done = asyncio.Event()
    _wake_when_done(future, loop.call_soon_threadsafe, done.set)
    timer = loop.call_later(seconds, done.set)
    try:
        await done.wait()
    finally:
        timer.cancel()


async def _suspend_in_trio(future: futures.Future[Any], seconds: float) -> None:
    import trio

    done = trio.Event()
    _wake_when_done(future, trio.lowlevel.current_trio_token().run_sync_soon, done.set)
    with trio.move_on_after(seconds):
        await done.wait()


def _wake_when_done(future: futures.Future[Any], schedule: Callable[..., object], wake: Callable[[], None]) -> None:
    def on_done(_: object) -> None:
        with suppress(RuntimeError):  # The event loop may have closed meanwhile.
            schedule(wake)

    future.add_done_callback(on_done)


def run(steps: Awaitable[T]) -> T:
    """Completes a coroutine that waits only with `block`."""
    try:
        steps.__await__().send(None)
    except StopIteration as end:
        return cast("T", end.value)
    raise AssertionError("A blocking call was suspended.")


class PerProcess(Generic[T]):
    """A value that each process makes for itself, such as a lock.

    A forked child inherits its parent's locks and jobs, but not the threads that would release or finish them. The
    process id also shows a fork that runs no `os.register_at_fork` function, such as uWSGI's.
    """

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._values: dict[int, T] = {}

    def __call__(self) -> T:
        process = os.getpid()
        return self._values[process] if process in self._values else self._values.setdefault(process, self._make())
