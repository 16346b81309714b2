import doctest
import importlib
import pkgutil

import pytest

import designopt.models

PUBLIC = [module.name for module in pkgutil.iter_modules(designopt.models.__path__) if module.name[0] != "_"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_of_a_public_module_hold(name):
    module = importlib.import_module(f"designopt.models.{name}")
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)
    assert all(hasattr(module, member) for member in module.__all__)
