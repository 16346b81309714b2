import doctest
import importlib
import inspect
import pkgutil

import pytest

import designopt.models

PUBLIC = [
    importlib.import_module(f"designopt.models.{module.name}")
    for module in pkgutil.iter_modules(designopt.models.__path__)
    if module.name[0] != "_"
]
WITH_FUNCTIONS = [module for module in PUBLIC if inspect.getmembers(module, inspect.isfunction)]


@pytest.mark.parametrize("module", WITH_FUNCTIONS, ids=lambda module: module.__name__.rpartition(".")[2])
def test_the_examples_of_a_public_module_hold(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)
    assert all(hasattr(module, member) for member in module.__all__)
