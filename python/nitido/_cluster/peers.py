"""Messages between the Dask workers of one fit."""

from __future__ import annotations

import asyncio
import collections
import contextlib
import queue
import traceback
from collections.abc import Callable, Iterator
from concurrent import futures
from dataclasses import dataclass
from typing import Any, Self, cast

from .._extras import require
from .links import Link, accept_link, open_link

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

    @classmethod
    def of_error(cls, error: Exception) -> Self:
        """Hold an error that is being handled."""
        return cls(error=error, origin=traceback.format_exc())

    def open(self) -> Any:
        """Return the contents, or raise the error."""
        if self.error is not None:
            raise self.error from RuntimeError(f"On a worker:\n{self.origin}")
        return self.contents

    def packed(self) -> Any:
        """Return the form in which Dask passes it on, pickled now but with its arrays uncopied."""
        protocol = require("distributed.protocol.serialize", "dask")
        return protocol.Serialized(*protocol.serialize_and_split(self, ["pickle"]))


@contextlib.contextmanager
def _noticing_loss() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RuntimeError(LOST) from error


class Peer:
    """
    One worker's part in a fit.

    The fit has a thread of its own on each worker, so it never waits for a task or another fit. The
    first failure, or the end of the fit, ends every wait in that thread.
    """

    def __init__(self, worker: Any, seat: Seat, addresses: list[str]) -> None:
        self.worker, self._seat, self._addresses = worker, seat, addresses
        self._key, self.rank = seat
        self._loop = asyncio.get_running_loop()
        self._thread = futures.ThreadPoolExecutor(1, "nitido")
        # A thread for each sender fills the inbox, so that two workers can write to each other.
        self._inbox = queue.SimpleQueue[tuple[int, Parcel]]()
        self._unread = collections.defaultdict[int, collections.deque[Any]](collections.deque)
        self._links: dict[int, Link] = {}
        self._at_close = contextlib.ExitStack()
        self._at_close.callback(asyncio.create_task(self._close_when_abandoned()).cancel)
        worker.handlers.update(nitido_call=_answer_client, nitido_link=_listen)
        PEERS[seat] = self
        if self.rank > 0:
            self._thread.submit(self._follow)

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
        if PEERS.pop(self._seat, None) is not None:
            self._inbox.put((self.rank, Parcel(error=RuntimeError(LOST))))
            self._at_close.close()
            with contextlib.suppress(RuntimeError):  # Python is exiting.
                self._thread.submit(self.release)
            self._thread.shutdown(wait=False)

    def release(self) -> None:
        """Free the arrays, which a traceback would otherwise keep until the next collection."""
        self._unread.clear()

    def _check(self) -> None:
        if self._seat not in PEERS:
            raise RuntimeError(LOST)

    async def _open(self, rank: int) -> Link:
        greeting = {"op": "nitido_link", "seat": (self._key, rank), "sender": self.rank}
        self._check()
        self._at_close.callback(cast(Any, asyncio.current_task()).cancel)
        link = await open_link(self.worker, self._addresses[rank], **greeting)
        self._at_close.callback(link.close)
        return link

    def _post(self, rank: int, parcel: Parcel) -> None:
        with _noticing_loss():
            if rank not in self._links:
                opening = asyncio.run_coroutine_threadsafe(self._open(rank), self._loop)
                self._links[rank] = opening.result()
            self._links[rank].write(parcel)

    def _collect(self, sender: int, link: Link) -> None:
        try:
            with _noticing_loss():
                for parcel in link.read():
                    self._inbox.put((sender, parcel))
        except Exception as error:
            self._inbox.put((sender, Parcel.of_error(error)))

    def send(self, rank: int, contents: Any) -> None:
        """Post something to another worker. Its arrays must not be changed afterwards."""
        self._post(rank, Parcel(contents))

    def receive(self, rank: int) -> Any:
        """Wait for the next thing that another worker posts, unless the fit fails first."""
        while not self._unread[rank]:
            sender, parcel = self._inbox.get()
            self._unread[sender].append(parcel.open())
        return self._unread[rank].popleft()

    def everywhere(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """
        Call a function with each worker's peer, and add up the answers in a fixed order.

        The call spreads from rank 0 down a binomial tree, and the sums come back up it.
        """
        self._check()
        size = len(self._addresses)
        steps = [2**power for power in range(size.bit_length()) if 2**power > self.rank]
        children = [self.rank + step for step in steps if self.rank + step < size]
        for child in children:
            self.send(child, (function, *arguments))
        total = function(self, *arguments)
        for child in reversed(children):
            total = total + self.receive(child)
        return total

    def _follow(self) -> None:
        """Answer the calls that come down the tree, and pass the first failure up it."""
        parent = self.rank - 2 ** (self.rank.bit_length() - 1)
        try:
            while True:
                self.send(parent, self.everywhere(*self.receive(parent)))
        except Exception as error:
            try:
                self._post(parent, Parcel.of_error(error))
            except Exception:
                self._loop.call_soon_threadsafe(self.close)


def peer_at(seat: Seat) -> Peer:
    """Return a part in a fit that is under way."""
    if seat not in PEERS:
        raise RuntimeError(LOST)
    return PEERS[seat]


def leave(key: str, dask_worker: Any) -> None:
    """Free all that a worker holds for a fit."""
    for seat, peer in list(PEERS.items()):
        if seat[0] == key and peer.worker is dask_worker:
            peer.close()


async def _answer_client(seat: Seat, call: Parcel) -> list[Any]:
    """Call a function with a peer in its thread, while the event loop shows that it lives."""
    try:
        peer, (function, *arguments) = peer_at(seat), call.contents
        answer = Parcel(await asyncio.wrap_future(peer._thread.submit(function, peer, *arguments)))
    except Exception as error:
        # If it were raised, Dask would log it, even after Ctrl-C.
        answer = Parcel.of_error(error)
    return [answer.packed()]


async def _listen(comm: Any, seat: Seat, sender: int) -> None:
    with contextlib.closing(await accept_link(comm)) as link:
        if peer := PEERS.get(seat):
            peer._at_close.callback(link.close)
            thread = futures.ThreadPoolExecutor(1, "nitido")
            collecting = thread.submit(peer._collect, sender, link)
            thread.shutdown(wait=False)
            await asyncio.wrap_future(collecting)
