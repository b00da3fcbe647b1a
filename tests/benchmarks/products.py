"""One product at 300 x 180 x 24 cells, beside SciPy, on two threads each."""

import numpy as np
from measuring import field_name, header, least_times, row
from oracles import relative_error
from scipy import fft

import nitido as nt
from nitido._synthetic import boxes, stations_over


class ScipyProducts:
    """Sums the layers in the Fourier domain, skips the padded rows and pads to a fast size."""

    def __init__(self, mesh, field, dtype):
        self.shape = _, rows, columns = mesh.shape
        self.size = fft.next_fast_len(2 * rows - 1), fft.next_fast_len(2 * columns - 1, real=True)
        north, east = mesh.spacing
        offsets = np.meshgrid(
            east * np.arange(1 - columns, columns), north * np.arange(1 - rows, rows)
        )
        column = nt.PrismMesh(
            (-east / 2, east / 2, -north / 2, north / 2), mesh.spacing, mesh.upward
        )
        kernels = nt.Sensitivity(column, (*offsets, 1e-3), field, tolerance=0) @ np.eye(column.size)
        padded = np.zeros((column.size, *self.size), dtype)
        padded[:, : 2 * rows - 1, : 2 * columns - 1] = kernels.T.reshape(-1, *offsets[0].shape)
        self.spectra = fft.rfft2(np.roll(padded, (1 - rows, 1 - columns), (1, 2)))
        self.conjugates = self.spectra.conj()

    def _forward(self, values):
        return fft.fft(
            fft.rfft(values, self.size[1], workers=2), self.size[0], -2, overwrite_x=True, workers=2
        )

    def _inverse(self, spectra):
        rows = fft.ifft(spectra, axis=-2, overwrite_x=True, workers=2)[..., : self.shape[1], :]
        return fft.irfft(rows, self.size[1], workers=2)[..., : self.shape[2]].ravel()

    def apply(self, model):
        spectra = self._forward(model.reshape(self.shape))
        spectra *= self.spectra
        return self._inverse(spectra.sum(axis=0))

    def adjoint(self, data):
        return self._inverse(self.conjugates * self._forward(data.reshape(self.shape[1:])))


def compare(problem, dtype):
    ours = nt.Sensitivity(
        problem.mesh, stations_over(problem.mesh), problem.field, dtype, n_threads=2
    )
    theirs = ScipyProducts(problem.mesh, problem.field, dtype)
    model = np.random.default_rng(0).normal(size=problem.mesh.size).astype(dtype)
    data = ours @ model
    assert relative_error(theirs.apply(model), data) < 1e-5
    assert relative_error(theirs.adjoint(data), ours.rmatvec(data)) < 1e-5
    products = [
        lambda: ours @ model,
        lambda: theirs.apply(model),
        lambda: ours.rmatvec(data),
        lambda: theirs.adjoint(data),
    ]
    return 1e3 * least_times(products, 25)


def main():
    header("Field", "Precision", "G (ms)", "SciPy (ms)", "Ratio", "Gᵀ (ms)", "SciPy (ms)", "Ratio")
    for magnetic in (False, True):
        for dtype in ("float32", "float64"):
            times = compare(boxes(12, magnetic=magnetic), dtype)
            row(
                field_name(magnetic),
                dtype,
                *times[:2],
                times[1] / times[0],
                *times[2:],
                times[3] / times[2],
            )
