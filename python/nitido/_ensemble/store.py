"""The members of an ensemble, in memory while they are small and otherwise in a temporary file."""

import math
import tempfile
import weakref
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from .._checks import Floats
from .._machine.resources import require_disk

Singles = NDArray[np.float32]

LARGEST_IN_MEMORY = 2**25  # bytes
# Statistics are taken over slabs of this many values, from all the members together.
_SLAB = 2**20


def require_room(values: int) -> None:
    """Refuse members that the folder of temporary files cannot hold."""
    needed = 4 * values
    if needed > LARGEST_IN_MEMORY:
        require_disk(needed, "The members need", ", or use fewer members or larger cells.")


class Store(BackendArray):
    """Models in single precision, which are each written once and then only read."""

    dtype = np.dtype(np.float32)

    def __init__(self, count: int, shape: Sequence[int]) -> None:
        self.shape = (count, *shape)
        self._cells = math.prod(shape)
        self._array: Singles | None = None
        if self.dtype.itemsize * count * self._cells <= LARGEST_IN_MEMORY:
            self._array = np.empty((count, self._cells), self.dtype)
            return
        require_room(count * self._cells)
        # It has no name, so it goes even if the process is killed.
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __setitem__(self, member: int, model: NDArray[Any]) -> None:
        values = np.ascontiguousarray(model, self.dtype).reshape(self._cells)
        if self._array is not None:
            self._array[member] = values
            return
        self._file.seek(member * values.nbytes)
        self._file.write(values.data)
        self._file.flush()

    def _window(self, member: int, start: int, stop: int) -> Singles:
        """View some of a member's cells. A lasting map would count as the process's memory."""
        if self._array is not None:
            return self._array[member, start:stop]
        offset = self.dtype.itemsize * (member * self._cells + start)
        return np.memmap(self._file, self.dtype, "r", offset, stop - start)

    def _read(self, key: tuple[Any, ...]) -> Singles:
        members = np.arange(self.shape[0])[key[0]]
        result = np.empty(np.broadcast_to(0, self.shape)[key].shape, self.dtype)
        for index, member in np.ndenumerate(members):
            result[index] = self._window(int(member), 0, self._cells).reshape(self.shape[1:])[
                key[1:]
            ]
        return result

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        members = ((member, self._read((member,))) for member in range(self.shape[0]))
        return Store, (self.shape[0], self.shape[1:]), None, None, members

    def values(self) -> Any:
        """Return all the members as read-only data for xarray, which reads what it is asked for."""
        if self._array is None:
            return indexing.LazilyIndexedArray(self)
        view = self._array.reshape(self.shape)
        view.flags.writeable = False
        return view

    def slab(self, start: int, stop: int) -> Singles:
        """Return the same few cells of every member."""
        result = np.empty((self.shape[0], stop - start), self.dtype)
        for member, row in enumerate(result):
            row[:] = self._window(member, start, stop)
        return result


def summarize(statistic: Callable[..., NDArray[Any]], *stores: Store) -> Floats:
    """
    Reduce the members to a statistic of each cell, which is NaN in the air.

    ``statistic`` is given a slab of each store, with a row for each member. It may return several
    rows.
    """
    count, *shape = stores[0].shape
    cells, step, result = math.prod(shape), max(_SLAB // count, 1), np.empty(0)
    for start in range(0, cells, step):
        slabs = [store.slab(start, min(start + step, cells)) for store in stores]
        values = np.where(np.isnan(slabs[0][0]), np.nan, statistic(*slabs))
        if start == 0:
            result = np.empty((*values.shape[:-1], cells))
        result[..., start : start + step] = values
    return result.reshape(*result.shape[:-1], *shape)
