from dataclasses import replace

import numpy as np
import pytest

from oracle import random_vector
from qconv import InputError
from qconv.compiler.select import candidates as choice

JOB = {"signal": random_vector(4, 1), "kernel": random_vector(4, 2), "device": "H2-1"}


@pytest.mark.parametrize(("cost", "wins"), [(2.9, True), (3.1, False)])
def test_the_shortest_adder_wins_unless_it_is_clearly_dearer(compiled, monkeypatch, cost, wins):
    real = choice.compile_candidate

    def with_a_dear_qft(*arguments):
        made = real(*arguments)
        own = cost if made.construction.adder_name == "qft" else 1.0
        return replace(made, figures=replace(made.figures, errors=0.0, shot_cost=own))

    monkeypatch.setattr(choice, "compile_candidate", with_a_dear_qft)
    rows = [row for row in compiled(**JOB).compilation.candidates if row.outcome != "pruned"]
    assert min(rows, key=lambda row: row.two_qubit_gates).adder == "qft"
    assert (rows[0].adder == "qft") == wins


def test_a_fidelity_from_the_formula_is_marked(compiled):
    def marked(**keys):
        result = compiled(**{"signal": [1, 2j, 3, 4, 5], "kernel": [1, -2], **keys})
        return {row.outcome for row in result.compilation.candidates if row.rough}

    assert marked(device="H2-1") == {"compiled", "pruned"}
    assert marked(device="H2-1", objective="fidelity") == {"pruned"}
    assert marked(device="ideal") == set()


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({}, "with encoding: auto and tolerance: auto$"),
        ({"tolerance": "auto", "shots": 10**6}, "with encoding: auto$"),
        ({"encoding": "auto", "shots": 10**7}, "with tolerance: auto$"),
    ],
)
def test_the_emulators_limit_is_refused_before_any_fit(ran, monkeypatch, keys, cure):
    for module in ("exact", "curves.state_curve"):
        monkeypatch.setattr(f"qconv.compiler.fit.{module}.cached", None)
    with pytest.raises(InputError, match=f"emulator's limit.*{cure}"):
        ran(signal=random_vector(12, 1), kernel=np.hanning(901), device="H2-1", **keys)
