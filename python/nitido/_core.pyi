from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, TypeAlias, type_check_only

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Monitor: TypeAlias = Callable[[float, list[float]], None]
_Judge: TypeAlias = Callable[[_Array], bool]

class Mesh:
    def __init__(
        self,
        n_east: int,
        n_north: int,
        east_spacing: float,
        north_spacing: float,
        upward: Sequence[float],
        /,
    ) -> None: ...

class Kernel:
    def __init__(
        self, gradient: Sequence[float], tensor: Sequence[float], third: Sequence[float], /
    ) -> None: ...

def point_fields(kernel: Kernel, sources: _Array, stations: _Array, /) -> _Array: ...

class Sheet:
    def __init__(
        self, kernel: Kernel, east_shift: float, north_shift: float, upward: float, /
    ) -> None: ...

class Lattice:
    def __init__(
        self,
        first_east: int,
        first_north: int,
        n_east: int,
        n_north: int,
        sheets: Sequence[Sheet],
        /,
    ) -> None: ...

class Forecast:
    bytes: float
    deep_layers: int

class NearField:
    def __init__(
        self,
        mesh: Mesh,
        kernel: Kernel,
        positions: _Array,
        levels: Sequence[float],
        order: int,
        ground: _Array,
        tolerance: float,
        threads: int,
        /,
    ) -> None: ...

@type_check_only
class Operator:
    def apply(self, cells: _Array, /) -> _Array: ...
    def adjoint(self, data: _Array, /) -> _Array: ...
    @property
    def deep_layers(self) -> int: ...
    def twin(self, threads: int, /) -> Operator: ...
    @staticmethod
    def on_lattice(
        mesh: Mesh, lattice: Lattice, nodes: _Array, tolerance: float, threads: int, /
    ) -> Operator: ...
    @staticmethod
    def lattice_forecast(mesh: Mesh, lattice: Lattice, tolerance: float, /) -> Forecast: ...
    @staticmethod
    def precorrected(
        near_field: NearField, lattice_tolerance: float, threads: int, /
    ) -> Operator: ...
    @staticmethod
    def precorrected_forecast(near_field: NearField, lattice_tolerance: float, /) -> Forecast: ...
    @staticmethod
    def dense(mesh: Mesh, kernel: Kernel, positions: _Array, threads: int, /) -> Operator: ...
    @staticmethod
    def samples(columns: int, cells: _Array, weights: _Array, threads: int, /) -> Operator: ...
    @staticmethod
    def side_by_side(parts: Sequence[Operator], /) -> Operator: ...
    @staticmethod
    def mixed(inner: Operator, weights: Sequence[float], /) -> Operator: ...
    @staticmethod
    def stacked(parts: Sequence[Operator], /) -> Operator: ...

class Operator32(Operator): ...
class Operator64(Operator): ...

@type_check_only
class Weighted(Operator):
    def __init__(
        self, inner: Operator, weights: _Array, group: _Array, direction: _Array, trends: _Array, /
    ) -> None: ...
    @property
    def products(self) -> int: ...

class Weighted32(Weighted): ...
class Weighted64(Weighted): ...

@type_check_only
class Cells:
    def __init__(
        self, shape: Sequence[int], lower: _Array, upper: _Array, prior: _Array, /
    ) -> None: ...

class Cells32(Cells): ...
class Cells64(Cells): ...

class Shear:
    def __init__(
        self, rows_east: Sequence[int], layers_east: Sequence[int], layers_north: Sequence[int], /
    ) -> None: ...

class Neighbours:
    def __init__(
        self,
        east: float,
        north: float,
        upward: Sequence[float],
        rounded: bool,
        shallow_layers: int,
        shear: Shear = ...,
    ) -> None: ...

def correlate(neighbours: Neighbours, cells: _Array, threads: int, /) -> _Array: ...

class Kind(Enum):
    scalar = ...
    vector = ...
    fractions = ...

@type_check_only
class Contents:
    def __init__(
        self,
        values: Sequence[Cells],
        neighbours: Neighbours,
        kind: Kind,
        usual_direction: Sequence[float] = ...,
        even_layers: int = ...,
        /,
    ) -> None: ...

class Contents32(Contents): ...
class Contents64(Contents): ...

class FocusingSettings:
    def __init__(
        self,
        norm: float,
        ceiling_over_smooth: float,
        plausible: float,
        negative: float,
        forgetting_budget: float,
        forgetting_share: float,
        bounded: bool,
        subspace_size: int,
        max_iterations: int,
        threads: int,
        groups: Sequence[int],
        finish_below: float = 0,
        is_coarse: bool = ...,
    ) -> None: ...
    def place_data(self, places: _Array, neighbours: _Array, /) -> None: ...

MOST_NEIGHBOURS: int

def precondition(
    places: _Array, neighbours: _Array, strength: float, data: _Array, /
) -> _Array: ...
def gram(sensitivity: Operator, contents: Contents, data: _Array, /) -> _Array: ...
def solve_focusing(
    sensitivity: Operator,
    contents: Contents,
    data: _Array,
    settings: FocusingSettings,
    monitor: _Monitor,
    judge: _Judge | None,
    /,
) -> _Array: ...

class Trajectory(Operator64):
    def __init__(self, grid: _Array, threads: int, /) -> None: ...

def average_to_grid(
    rows: int, columns: int, left: _Array, weights: _Array, right: _Array, /
) -> _Array: ...
def randomized_svd(
    matrix: Operator, size: int, power_iterations: int, seed: int, /
) -> tuple[_Array, _Array, _Array]: ...

class AlternatingProjection:
    def __init__(self, grid: _Array, measured: _Array, seed: int, threads: int, /) -> None: ...
    def start_from_zero(self, threshold: float, /) -> None: ...
    def start_from(self, regional: _Array, rank: int, /) -> None: ...
    def iterate(self, rank: int, threshold: float, /) -> None: ...
    def regional(self) -> _Array: ...

class VariationSettings:
    def __init__(
        self,
        norm: float,
        compactness: float,
        negative: float,
        length_over_depth: float,
        threshold_over_contrast: float,
        rounds: int,
        least_length: float,
        east_spacing: float,
        north_spacing: float,
        depths: Sequence[float],
        even_layers: int,
        relaxation: float,
    ) -> None: ...

def solve_total_variation(
    sensitivity: Operator,
    whole: Operator,
    cells: Cells,
    by_volume: Cells,
    neighbours: Neighbours,
    data: _Array,
    focusing: FocusingSettings,
    settings: VariationSettings,
    monitor: _Monitor,
    /,
) -> _Array: ...

class PublishedSettings:
    def __init__(
        self,
        norm: float,
        unit: float,
        rank: int,
        first_alpha: float | None,
        first_alpha_factor: float | None,
        max_iterations: int,
    ) -> None: ...

# Each takes the sensitivity, cells, data, settings and monitor, then its own options.
focus_by_svd: Callable[[Operator, Cells, _Array, PublishedSettings, _Monitor], _Array]
focus_by_gkb: Callable[[Operator, Cells, _Array, PublishedSettings, _Monitor, int], _Array]
focus_by_rsvd: Callable[
    [Operator, Cells, _Array, PublishedSettings, _Monitor, int, int, int], _Array
]
flatten_by_gsvd: Callable[[Operator, Cells, _Array, PublishedSettings, _Monitor], _Array]
flatten_by_rgsvd: Callable[
    [Operator, Cells, _Array, PublishedSettings, _Monitor, bool, int], _Array
]

class Stencil:
    def __init__(self, axis: int, weights: Sequence[Sequence[float]], /) -> None: ...

class TikhonovSettings:
    def __init__(
        self, damping: float | None, preconditioned: bool, max_iterations: int
    ) -> None: ...

def solve_dual_tikhonov(
    sensitivity: Operator,
    cells: Cells,
    data: _Array,
    stencils: Sequence[Stencil],
    damping: float | None,
    max_iterations: int,
    monitor: _Monitor,
    /,
) -> _Array: ...
def solve_tikhonov(
    sensitivity: Operator,
    cells: Cells,
    data: _Array,
    stencils: Sequence[Stencil],
    subspace: _Array,
    settings: TikhonovSettings,
    monitor: _Monitor,
    /,
) -> _Array: ...
