"""Kernels are cached under a name that follows their helpers, and work where nothing can be cached."""

import numba

from designopt.models import _jit


def test_an_edited_helper_changes_the_cache_name(tmp_path, monkeypatch):
    monkeypatch.setattr(_jit, "__file__", str(tmp_path / "_jit.py"))
    names = []
    for edited in ("_jit.py", "_orbit_flow.py", "_motion_laws.py"):
        (tmp_path / edited).write_text("edited")
        names.append(_jit._fingerprint("designopt.models._orbit_search"))
    assert names[0] != names[1] == names[2]


def test_a_kernel_without_a_cache_folder_still_runs():
    scope = {"__name__": "nowhere"}
    exec("def reciprocal(x): return 1 / x", scope)  # Code without a file has no place for a cache.
    reciprocal = _jit.kernel(scope["reciprocal"])
    assert numba.extending.is_jitted(reciprocal)
    assert reciprocal(0.0) == float("inf")
