"""Connections between Dask workers that ordinary threads write to and read from."""

import asyncio
import contextlib
import pickle
import socket
from collections.abc import Iterator
from typing import Any, Protocol

from .._extras import require


class Link(Protocol):
    """Carries objects one way, in order. Only a worker's event loop may make or close one."""

    def write(self, contents: Any) -> None:
        """Send an object, whose arrays must not be changed afterwards."""

    def read(self) -> Iterator[Any]:
        """Yield objects as they come, and raise an OSError once either end is closed."""

    def close(self) -> None:
        """End every wait, at both ends."""


class _ThroughDask:
    """Leaves the work to the event loop, so it serves with TLS and all other protocols."""

    def __init__(self, comm: Any) -> None:
        self._comm, self._loop = comm, asyncio.get_running_loop()
        self._whole = require("distributed.protocol", "dask").to_serialize

    def write(self, contents: Any) -> None:
        writing = self._comm.write([self._whole(contents)])
        asyncio.run_coroutine_threadsafe(writing, self._loop).result()

    def read(self) -> Iterator[Any]:
        while True:
            yield from asyncio.run_coroutine_threadsafe(self._comm.read(), self._loop).result()

    def close(self) -> None:
        self._comm.abort()


class _OnSocket:
    """Takes a plain TCP connection from the event loop, which adds milliseconds to a message."""

    def __init__(self, comm: Any) -> None:
        self._socket = comm.stream.socket.dup()
        comm.abort()
        self._socket.settimeout(None)

    def write(self, contents: Any) -> None:
        with self._socket.makefile("wb") as stream:
            pickle.dump(contents, stream, protocol=5)

    def read(self) -> Iterator[Any]:
        cut_short = contextlib.suppress(EOFError, pickle.UnpicklingError)
        with self._socket.makefile("rb") as stream, cut_short:
            while True:
                yield pickle.load(stream)
        raise ConnectionError

    def close(self) -> None:
        with self._socket, contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)


def _link_on(comm: Any) -> Link:
    return _OnSocket(comm) if comm.peer_address.startswith("tcp://") else _ThroughDask(comm)


async def open_link(worker: Any, address: str, **greeting: Any) -> Link:
    """Connect under a worker's security settings, to a handler that calls ``accept_link``."""
    comm = await require("distributed.comm", "dask").connect(address, **worker.connection_args)
    await comm.write(greeting | {"reply": False})
    # Until this answer, the other event loop might take bytes that are meant for the link.
    await comm.read()
    return _link_on(comm)


async def accept_link(comm: Any) -> Link:
    """Return the other end of ``open_link``. The handler must last for as long as that is read."""
    await comm.write("ready")
    return _link_on(comm)
