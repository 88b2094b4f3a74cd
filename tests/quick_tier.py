"""Selects the tests of `make quick`: one case of each test function in the files listed here.

The tier takes under a minute on two cores, and reaches every package. A test that is marked
`quick` by hand joins it with all its cases.
"""

from collections import defaultdict
from pathlib import PurePath

import pytest

FILES = (
    "circuits/test_*.py",
    "classical/test_layouts.py",
    "cli/test_checks.py",
    "cli/test_cli.py",
    "cli/test_display.py",
    "config/test_*.py",
    "devices/test_*.py",
    "emulators/test_model.py",
    "emulators/test_noise.py",
    "execution/test_*.py",
    "experiments/test_bases_fit.py",
    "experiments/test_carrier_numerics.py",
    "experiments/test_shapes.py",
    "planning/test_*.py",
    "readers/test_*.py",
    "report/test_plots.py",
    "scheduling/test_*.py",
    "scoring/test_scores.py",
    "test_accounts.py",
    "test_analyse.py",
    "test_cache.py",
    "test_choice.py",
    "test_fitting.py",
    "test_layout.py",
    "test_migrations.py",
    "test_operator_check.py",
    "test_paper.py",
    "test_pass_lists.py",
    "test_peephole.py",
    "test_prepare_state.py",
    "test_rebase.py",
    "test_routing.py",
    "test_simulator.py",
    "test_synthesis.py",
    "test_verify.py",
    "test_variants.py",
)
"""Patterns that match the end of a path, so one without a folder follows its file when it moves."""
SLOW_NAMES = (
    "a_bank_of_unequal_kernels",
    "a_few_huge_outputs",
    "example_configs",
    "fractional_gates_save",
    "fuzzed_text",
    "helios",
    "hosts_itself",
    "key_outranks",
    "later_runs",
    "lossy_tiles",
    "memory_cap",
    "needs_no_login",
    "never_differ_in_silence",
    "numba_waits",
    "resource_scaling",
    "resource_units",
    "run_with_any_noise",
    "schema_accepts",
    "spectrum_of_a_recording",
    "still_at_a_vendor",
    "that_gates_wait_for",
    "twirled_readout",
    "wide_passband",
)
"""Parts of the ids of tests in those files that take over a second or two."""


def has_quick_tests(path):
    return any(map(PurePath(path).match, FILES))


def mark_quick(items):
    cases = defaultdict(list)
    for item in items:
        if has_quick_tests(item.path) and not any(part in item.nodeid for part in SLOW_NAMES):
            cases[item.path, item.originalname].append(item)
    for own in cases.values():
        # The first case is often degenerate, and the last is often the largest.
        own[len(own) // 2].add_marker(pytest.mark.quick)
