"""Run benchmarks by name, or all of them: ``python tests/benchmarks/run.py products scaling``."""

import importlib
import sys
import warnings
from pathlib import Path

BENCHMARKS = (
    "products",
    "scaling",
    "against_simpeg",
    "random_models",
    "published",
    "subspaces",
    "separation",
    "separation_speed",
    "surveys",
    "lightning_creek",
    "reading",
)

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or BENCHMARKS:
        if name not in BENCHMARKS:
            sys.exit(f"There is no benchmark {name!r}. Choose from {', '.join(BENCHMARKS)}.")
        module = importlib.import_module(name)
        print(f"\n## {module.__doc__}\n", flush=True)
        module.main()
