from dataclasses import replace

import pytest

from oracle import random_vector
from qconv.compiler.select import candidates as choice

JOB = {"signal": random_vector(4, 1), "kernel": random_vector(4, 2), "device": "H2-1"}


@pytest.mark.parametrize(("extra_errors", "wins"), [(0.5, True), (3, False)])
def test_the_shortest_adder_wins_unless_it_is_far_dearer(compiled, monkeypatch, extra_errors, wins):
    real = choice.compile_candidate

    def with_a_noisy_qft(*arguments):
        made = real(*arguments)
        errors = made.figures.errors + extra_errors * (made.construction.adder_name == "qft")
        return replace(made, figures=replace(made.figures, errors=errors))

    monkeypatch.setattr(choice, "compile_candidate", with_a_noisy_qft)
    rows = [row for row in compiled(**JOB).compilation.candidates if row.outcome != "pruned"]
    assert min(rows, key=lambda row: row.two_qubit_gates).adder == "qft"
    assert (rows[0].adder == "qft") == wins


def test_a_fidelity_from_the_formula_is_marked(cli, tmp_path):
    (tmp_path / "c.yaml").write_text("{signal: [1, 2j, 3, 4, 5], kernel: [1, -2], device: H2-1}")

    def starred(*settings):
        lines = cli("compile", "c.yaml", *settings).stdout.splitlines()
        found = {line.split()[-1] for line in lines if line.startswith("asym") and "*" in line}
        assert ("* From a cautious formula" in " ".join(" ".join(lines).split())) == bool(found)
        return found

    assert starred() == {"compiled", "pruned"}
    assert starred("--set", "objective=fidelity") == {"pruned"}
    assert starred("--set", "device=ideal") == set()
