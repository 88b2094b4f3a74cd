"""`expect` before and after the shots, and its cases in JUnit."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

import qconv
from qconv.records.machine import Execution
from qconv.scoring import judged
from qconv.scoring.expectations import exceeded_limits, predicted_misses

BASE = {"signal": [1, -2, 3, 0.5], "kernel": [2, 1], "device": "H2-1", "encoding": "spectral"}


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    """By readout, a job as compiled and as run."""
    folder = tmp_path_factory.mktemp("jobs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
        return {
            name: [f(BASE | {"readout": name}, jobs_dir=folder) for f in (qconv.compile, qconv.run)]
            for name in ("distribution", "values")
        }


def expecting(job, **bounds):
    config = job.config | {"expect": job.config["expect"] | bounds}
    return judged(job.model_copy(update={"config": config}))


@pytest.mark.parametrize(
    ("readout", "key", "measured", "margin"),
    [
        ("values", "min_snr", lambda job: job.fidelity.snr, 8),
        ("distribution", "min_fidelity", lambda job: job.fidelity.distribution.value, 0.003),
        ("distribution", "min_state_fidelity", lambda job: job.fidelity.state.value, 0.005),
        (
            "distribution",
            "min_success_probability",
            lambda job: job.measured.success_probability.value,
            0.04,
        ),
    ],
)
def test_compile_predicts_what_a_run_would_pass(jobs, readout, key, measured, margin):
    compiled, ran = jobs[readout]
    low, high = (expecting(compiled, **{key: measured(ran) + d}) for d in (-margin, margin))
    assert (low.exit_status, high.exit_status) == (0, 1)
    assert not low.checks[0].skipped and "predicted" in high.verdict_reason


def test_the_measurement_decides_and_a_prediction_only_warns_a_buyer(jobs):
    compiled, ran = jobs["values"]
    gloomy = ran.compilation.model_copy(update={"predicted_snr": 3.0})
    assert expecting(ran.model_copy(update={"compilation": gloomy}), min_snr=10).passed
    hopeless = expecting(compiled, min_snr=90)
    assert (
        not exceeded_limits(hopeless) and "min_snr will probably" in predicted_misses(hopeless)[0]
    )
    sent = {"status": "submitted", "execution": Execution(kind="hardware", backend="H2-1")}
    (check,) = judged(hopeless.model_copy(update=sent)).checks
    assert check.skipped and check.passed


def test_limits_hold_for_the_whole_price_and_the_largest_circuit(jobs):
    compiled = jobs["values"][0]
    price, gates = compiled.cost.estimated, compiled.most_two_qubit_gates
    assert expecting(compiled, max_cost=price, max_two_qubit_gates=gates).passed
    over = exceeded_limits(
        expecting(compiled, max_cost=price - 0.01, max_two_qubit_gates=gates - 1)
    )
    assert [check.name for check in over] == ["max_two_qubit_gates", "max_cost"]
    assert "in the largest of" in over[0].message and "HQC" in over[1].message


def test_a_near_miss_shows_the_digit_that_misses(jobs):
    ran = jobs["values"][1]
    close = ran.model_copy(update={"fidelity": ran.fidelity.model_copy(update={"snr": 19.987})})
    assert "SNR is 19.99 dB, expected at least 20" in expecting(close, min_snr=20).verdict_reason


def test_each_junit_case_has_its_own_figure_or_is_skipped(cli, no_drawing):
    expect = {"min_snr": 60, "min_fidelity": 0.9, "verdict": "good", "max_cost": 5000}
    Path("c.json").write_text(json.dumps(BASE | {"readout": "values", "expect": expect}))
    outcome = cli("compile", "c.json", "--junit", "j.xml", "--json")
    result, suites = json.loads(outcome.stdout), ElementTree.parse("j.xml").getroot()
    cases = {case.get("name"): case for case in suites.iter("testcase")}
    assert outcome.exit_code == 1
    assert [suites.get(total) for total in ("tests", "failures", "skipped")] == ["4", "1", "2"]
    assert {name for name, case in cases.items() if case.find("skipped") is not None} == {
        "min_fidelity",
        "verdict",
    }
    predicted = f"{result['compilation']['predicted_snr']:.1f} dB"
    assert predicted in cases["min_snr"].find("failure").get("message")
    assert f"{result['cost']['estimated']:,.7g} HQC" in cases["max_cost"].findtext("system-out")
