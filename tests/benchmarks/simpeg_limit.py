"""The gravity boxes at the largest scale whose matrix SimPEG can hold on this machine."""

import itertools

from against_simpeg import COLUMNS, compare
from measuring import header
from simpeg_peer import COMPACT

import nitido as nt
from nitido._machine.limits import available_memory


def matrix_bytes(scale):
    data = 25 * 15 * scale**2
    return 4 * data * (data * 2 * scale)


def main():
    scale = next(
        s for s in itertools.count(1) if matrix_bytes(s + 1) > 0.85 * available_memory()[0]
    )
    print(f"Scale {scale}: its matrix takes {matrix_bytes(scale) / 1e9:.1f} GB.\n")
    header(*COLUMNS)
    compare(nt.FocusingInversion, COMPACT, magnetic=False, scale=scale)
