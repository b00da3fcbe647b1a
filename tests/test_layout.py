"""The table of imports in docs/architecture.md."""

import ast
import gc
from importlib.util import resolve_name
from pathlib import Path

import pytest

import nitido as nt

PACKAGE = Path(nt.__file__).parent

GENERIC = {"_advice", "_checks", "_extras", "_machine", "_nesting", "_recording"}
SURVEY = {"_geo", "_survey", "_fabric", "_fields", "solvers"}
ESTIMATORS = {
    "_ensemble",
    "_focusing",
    "_total_variation",
    "_smooth",
    "_vector",
    "_joint",
    "_separation",
    "_sensitivity",
    "_singular_spectrum",
}
VIEWS = {"_display", "_bodies"}
EDGES = {"_cli", "_io", "_report", "plot", "_old_names", "__init__", "__main__"}
# Each may import from its own stage and from those before it.
STAGES = [
    GENERIC,
    SURVEY,
    {"_mesh"},
    {"_solving"},
    {"_defaults"},
    {"_fitting", "_tiled"},
    ESTIMATORS,
    VIEWS,
    EDGES,
]
CALLERS_OF_THE_CORE = {"_solving", "_defaults"} | ESTIMATORS


def place_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


PLACES = {place_of(path) for path in PACKAGE.rglob("*.py")}


def parse(path):
    # In Python 3.11, parsing fails if a collection lets other tests' leftovers run meanwhile.
    gc.disable()
    try:
        return ast.parse(path.read_text(encoding="utf-8"))
    finally:
        gc.enable()


def places_imported_by(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    names = []
    for node in ast.walk(parse(path)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    ours = {f"{name}.".split(".")[1] for name in names if name.partition(".")[0] == "nitido"}
    return {name if name in PLACES | {"_core"} else "__init__" for name in ours}


def test_every_place_has_a_stage():
    assert set().union(*STAGES) == PLACES


@pytest.mark.parametrize("stage", range(len(STAGES)))
def test_imports_go_one_way(stage):
    for path in PACKAGE.rglob("*.py"):
        if place_of(path) in STAGES[stage]:
            allowed = set().union(*STAGES[: stage + 1])
            if place_of(path) in CALLERS_OF_THE_CORE:
                allowed.add("_core")
            assert not places_imported_by(path) - allowed, path
