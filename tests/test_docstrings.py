import doctest
import importlib
import pkgutil

import pytest

import nitido as nt

MODULES = [
    found.name
    for found in pkgutil.walk_packages(nt.__path__, "nitido.")
    if not found.name.endswith("__main__") and "libnitido" not in found.name
]


@pytest.mark.parametrize("name", MODULES)
def test_examples_in_docstrings(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0
