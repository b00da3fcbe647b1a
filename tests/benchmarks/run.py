"""
Run benchmarks by name, or all of them: ``python tests/benchmarks/run.py products scaling``.

With ``--one-thread``, nitido and its peers get one thread each and are timed by processor time,
which other work on the machine does not disturb.

``osborne``, ``real_surveys`` and ``largest_beside_earlier`` install an earlier commit from git into
``build/``, unless ``NITIDO_EARLIER`` names a folder that holds it.
"""

import importlib
import os
import sys
import warnings
from pathlib import Path

BENCHMARKS = (
    "every_survey",
    "windows",
    "crops",
    "withheld",
    "fit_defaults",
    "products",
    "fftw_builds",
    "threads",
    "scaling",
    "estimators",
    "largest_beside_earlier",
    "line_scaling",
    "tiles",
    "against_simpeg",
    "simpeg_limit",
    "random_geology",
    "geology_beside_simpeg",
    "remanence",
    "vector_cost",
    "joint",
    "drillholes",
    "vectors_beside_simpeg",
    "rocks_beside_simpeg",
    "fabric",
    "calibration",
    "calibration_do27",
    "spread_near_a_hole",
    "ensemble_speed",
    "largest_ensemble",
    "spikes",
    "random_models",
    "published",
    "subspaces",
    "separation",
    "separation_speed",
    "surveys",
    "lightning_creek",
    "real_surveys",
    "osborne",
    "reading",
    "reports",
    "bodies",
)

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    warnings.simplefilter("ignore")
    names = [name for name in sys.argv[1:] if name != "--one-thread"]
    if "--one-thread" in sys.argv:
        for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
            os.environ[f"{library}_NUM_THREADS"] = "1"
    for name in names or BENCHMARKS:
        if name not in BENCHMARKS:
            sys.exit(f"There is no benchmark {name!r}. Choose from {', '.join(BENCHMARKS)}.")
        module = importlib.import_module(name)
        print(f"\n## {module.__doc__}\n", flush=True)
        module.main()
