"""Imports are over half of the time of an exact compile, so it must load no more than it needs."""

import subprocess
import sys

SLOW_TO_IMPORT = {"numba", "pytket.backends", "qiskit", "scipy.optimize", "scipy.stats", "sympy"}


def test_an_exact_compile_for_quantinuum_loads_no_slow_library(tmp_path):
    config = {"signal": [1, 2j, -3, 4, 0, 1, 2, 5], "kernel": [2, -1j], "device": "H2-1"}
    code = f"import sys, qconv.cli; qconv.compile({config}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "pytket" in loaded and SLOW_TO_IMPORT.isdisjoint(loaded)
