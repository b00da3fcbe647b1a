"""Messages between the Dask workers of one fit, over the connections that Dask itself uses."""

from __future__ import annotations

import asyncio
import collections
import contextlib
import traceback
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from .._extras import require

LOST = (
    "A Dask worker that held layers of the model was lost, and they cannot be recovered. Fit "
    "again; if it ran out of memory, give the cluster more workers or more memory."
)

_SECONDS_BETWEEN_CHECKS = 5

# A fit's key on the scheduler, and a worker's rank in that fit.
Seat = tuple[str, int]

# Dask's own store would try to copy or spill these. Workers in one process share the table.
PEERS: dict[Seat, Peer] = {}


@dataclass(frozen=True)
class Parcel:
    """Is pickled whole, where Dask would take a tuple apart. It may hold an error instead."""

    contents: Any = None
    error: Exception | None = None
    origin: str = ""  # the error's traceback, which a pickle would drop

    def open(self) -> Any:
        """Return the contents, or raise the error."""
        if self.error is not None:
            raise self.error from RuntimeError(f"On a worker:\n{self.origin}")
        return self.contents

    def packed(self) -> Any:
        """Return the form in which it travels between workers, with its arrays uncopied."""
        return require("distributed.protocol", "dask").to_serialize(self)


class Peer:
    """
    One worker's part in a fit.

    The fit has a thread of its own on each worker, so it never waits for a task or another fit. The
    first failure, or the end of the fit, ends every wait in that thread.
    """

    def __init__(self, worker: Any, seat: Seat, addresses: list[str]) -> None:
        self.worker, (self._key, self.rank), self._addresses = worker, seat, addresses
        self._loop = asyncio.get_running_loop()
        self._thread = futures.ThreadPoolExecutor(1, "nitido")
        self._failure: futures.Future[BaseException] = futures.Future()
        self._mail: dict[tuple[int, int], futures.Future[Any]] = {}
        self._sent = collections.Counter[int]()
        self._received = collections.Counter[int]()
        worker.handlers.update(nitido_request=_on_request, nitido_mail=_on_mail)
        PEERS[seat] = self
        self._watcher = asyncio.create_task(self._close_when_abandoned())

    async def _close_when_abandoned(self) -> None:
        """Free everything if the client or the scheduler vanishes, or the worker shuts down."""
        try:
            with contextlib.suppress(OSError, RuntimeError):
                is_wanted = True
                while is_wanted:
                    await asyncio.sleep(_SECONDS_BETWEEN_CHECKS)
                    states = await self.worker.scheduler.get_task_status(keys=[self._key])
                    is_wanted = states[self._key] not in (None, "forgotten")
        finally:
            self.close()

    def close(self) -> None:
        """End this worker's part. Only its event loop may call this."""
        if PEERS.pop((self._key, self.rank), None) is not None:
            self._fail(RuntimeError(LOST))
            self._watcher.cancel()
            with contextlib.suppress(RuntimeError):  # Python is exiting.
                self._thread.submit(self.release)
            self._thread.shutdown(wait=False)

    def release(self) -> None:
        """Free the arrays, which a traceback would otherwise keep until the next collection."""
        self._mail.clear()

    def _fail(self, error: BaseException) -> None:
        with contextlib.suppress(futures.InvalidStateError):
            self._failure.set_result(error)

    def _check(self) -> None:
        """Raise the first failure, if there has been one."""
        if self._failure.done():
            raise self._failure.result()

    def _wait(self, future: futures.Future[Any]) -> Any:
        """Return what another worker has sent, unless the fit fails first."""
        futures.wait([future, self._failure], return_when=futures.FIRST_COMPLETED)
        self._check()
        return future.result()

    def _call(self, rank: int, handler: str, **message: Any) -> futures.Future[Any]:
        async def call() -> Any:
            try:
                remote = getattr(self.worker.rpc(self._addresses[rank]), handler)
                reply = await remote(seat=(self._key, rank), **message)
                return reply and reply["parcel"].open()
            except Exception as error:
                self._fail(RuntimeError(LOST) if isinstance(error, OSError) else error)

        return asyncio.run_coroutine_threadsafe(call(), self._loop)

    def send(self, rank: int, contents: Any) -> None:
        """Post something to another worker. Its arrays must not be changed afterwards."""
        self._sent[rank] += 1
        label = self.rank, self._sent[rank]
        self._call(rank, "nitido_mail", label=label, parcel=Parcel(contents).packed())

    def receive(self, rank: int) -> Any:
        """Wait for the next thing that another worker posts."""
        self._received[rank] += 1
        label = rank, self._received[rank]
        contents = self._wait(self._letterbox(label))
        del self._mail[label]
        return contents

    def _letterbox(self, label: tuple[int, int]) -> futures.Future[Any]:
        return self._mail.setdefault(label, futures.Future())

    def everywhere(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """
        Call a function with each worker's peer, and add up the answers in a fixed order.

        The call spreads from rank 0 down a binomial tree, and the sums come back up it.
        """
        self._check()
        size = len(self._addresses)
        steps = [2**power for power in range(size.bit_length()) if 2**power > self.rank]
        request = Parcel((function, *arguments))
        replies = [
            self._call(self.rank + step, "nitido_request", parcel=request.packed())
            for step in steps
            if self.rank + step < size
        ]
        total = function(self, *arguments)
        for reply in reversed(replies):
            total = total + self._wait(reply)
        return total


def peer_at(seat: Seat) -> Peer:
    """Return a part in a fit that is under way."""
    if seat not in PEERS:
        raise RuntimeError(LOST)
    return PEERS[seat]


async def in_thread(seat: Seat, function: Callable[..., Any], *arguments: Any) -> Parcel:
    """Call a function with a peer in its thread, while the event loop shows that it lives."""
    try:
        peer = peer_at(seat)
        return Parcel(await asyncio.wrap_future(peer._thread.submit(function, peer, *arguments)))
    except Exception as error:
        # If it were raised, every worker that it passed would log it, even after Ctrl-C.
        return Parcel(error=error, origin=traceback.format_exc())


def leave(key: str, dask_worker: Any) -> None:
    """Free all that a worker holds for a fit."""
    for seat, peer in list(PEERS.items()):
        if seat[0] == key and peer.worker is dask_worker:
            peer.close()


async def _on_request(seat: Seat, parcel: Parcel) -> dict[str, Any]:
    answer = await in_thread(seat, Peer.everywhere, *parcel.contents)
    return {"parcel": answer.packed()}


def _on_mail(seat: Seat, label: tuple[int, int], parcel: Parcel) -> None:
    if seat in PEERS:
        PEERS[seat]._letterbox(label).set_result(parcel.contents)
