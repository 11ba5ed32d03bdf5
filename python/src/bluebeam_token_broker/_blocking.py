"""The client that blocks. It runs the asynchronous client's methods, without an event loop."""

import inspect
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from typing import Concatenate, ParamSpec, TypeVar

from ._base import _Client
from ._client import AsyncBrokerClient
from ._jobs import block, run

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(method: Callable[Concatenate[_Client, P], Awaitable[T]]) -> Callable[Concatenate[_Client, P], T]:
    def call(self: _Client, /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return run(method(self, *args, **kwargs))
        finally:
            del args, kwargs  # They may hold a secret, which a traceback must not show.

    _describe_as(call, method)
    return call


def _iterating(
    method: Callable[Concatenate[_Client, P], AsyncIterator[T]],
) -> Callable[Concatenate[_Client, P], Iterator[T]]:
    def iterate(self: _Client, /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        items = method(self, *args, **kwargs)
        while (item := run(anext(items, None))) is not None:
            yield item

    _describe_as(iterate, method)
    return iterate


def _describe_as(wrapper: Callable[..., object], method: Callable[..., object]) -> None:
    # With `functools.wraps`, `Mock(spec=BrokerClient)` would take the method for a coroutine from Python 3.12.
    wrapper.__name__, wrapper.__doc__ = method.__name__, method.__doc__
    wrapper.__qualname__ = f"BrokerClient.{method.__name__}"
    vars(wrapper)["__signature__"] = inspect.signature(method)


class BrokerClient(_Client):
    """The client that blocks. Threads can share one. A call to the broker that fails raises `BrokerError`."""

    _wait = staticmethod(block)

    get_token = _blocking(AsyncBrokerClient.get_token)
    vend = _blocking(AsyncBrokerClient.vend)
    create_link = _blocking(AsyncBrokerClient.create_link)
    confirm = _blocking(AsyncBrokerClient.confirm)
    list_connections = _blocking(AsyncBrokerClient.list_connections)
    connections = _iterating(AsyncBrokerClient.connections)
    get_connection = _blocking(AsyncBrokerClient.get_connection)
    set_metadata = _blocking(AsyncBrokerClient.set_metadata)
    check = _blocking(AsyncBrokerClient.check)
    import_connection = _blocking(AsyncBrokerClient.import_connection)
    delete_connection = _blocking(AsyncBrokerClient.delete_connection)
    status = _blocking(AsyncBrokerClient.status)
    quick_status = _blocking(AsyncBrokerClient.quick_status)
    self_test = _blocking(AsyncBrokerClient.self_test)
    pause = _blocking(AsyncBrokerClient.pause)
    unpause = _blocking(AsyncBrokerClient.unpause)
    resume = _blocking(AsyncBrokerClient.resume)
