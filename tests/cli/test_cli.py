import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import qconv
from oracle import pairs
from qconv.records.base import FORMAT

CONFIGS = Path(__file__).parents[2] / "configs"
QUICKSTART = CONFIGS / "quickstart.yaml"


def test_quickstart_gives_every_promised_key_and_file(cli):
    outcome = cli("run", QUICKSTART, "--json")
    result = json.loads(outcome.stdout)
    assert (outcome.exit_code, result["format"], result["status"]) == (0, FORMAT, "completed")
    assert {
        "encoding",
        "adder",
        "qubits",
        "two_qubit_gates",
        "depth",
        "alpha",
        "hqc",
        "verified",
        "degree",
        "inputs",
    } <= set(result["circuit"])
    expected = np.convolve([1, 2, 3, 4, 0, 0], [0.5, 0.3, 0.2])
    np.testing.assert_allclose(pairs(result["ideal"]["values"]), expected, atol=1e-12)
    np.testing.assert_allclose(result["measured"]["magnitudes"], expected, atol=0.25)
    assert sum(result["measured"]["counts"]) == result["accepted"] < result["shots"] == 4000
    assert 0.95 < result["fidelity"]["state"]["value"] < 1
    assert all(
        Path(path).is_absolute() and Path(path).exists() for path in result["files"].values()
    )
    folder = Path(result["files"]["folder"])
    assert json.loads((folder / "result.json").read_text()) == result
    again = json.loads(cli("run", folder / "config.json", "--json").stdout)
    assert again["measured"] == result["measured"]


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_example_configs(cli, path, request):
    if path.stem == "sweep":  # The other examples draw a job's report.
        request.getfixturevalue("no_drawing")
    words = {"bare-block": ["compile"], "sweep": ["sweep", "--workers", 1]}.get(path.stem, ["run"])
    # The whole pictures and the whole recording take up to half a minute each.
    parts = {"boat.png": "resize=[16, 16]", "boat-colour.png": "resize=[6, 6]"}
    for file, part in (parts | {"recording.csv": "length=192"}).items():
        words += ["--set", f"signal.{part}"] * (file in path.read_text())
    if path.stem == "colour":  # Most of its time goes to comparing sizes of tile.
        words += ["--set", "tiles=4"]
    outcome = cli(*words, path)
    assert outcome.exit_code == 0, outcome.output
    assert "Construction" in outcome.stdout and "not simulated" not in outcome.stdout


def test_the_counter_example_is_labelled_and_scores_low(ran):
    result = ran(signal=[1, 1, 0, 0], kernel=[1, -1], encoding="symmetric")
    np.testing.assert_allclose(pairs(result.ideal.values), [1, 0, -1, 0], atol=1e-12)
    assert result.fidelity.state.value < 0.01 and "counter-example" in result.notes[0]


def test_init_writes_a_config_that_runs_and_never_overwrites(cli, tmp_path):
    assert cli("init").exit_code == 0
    assert cli("run", "qconv.yaml").exit_code == 0
    (tmp_path / "qconv.yaml").write_text("mine")
    assert cli("init").exit_code == 2
    assert (tmp_path / "qconv.yaml").read_text() == "mine"


def test_devices(cli):
    listed = {device["name"]: device for device in json.loads(cli("devices", "--json").stdout)}
    assert listed["H2-1"]["gates"] == ["PhasedX", "Rz", "ZZPhase"]
    assert listed["ibm_kingston"]["qubits"] == 156
    assert "ibm_boston" in cli("devices").stdout


def test_a_missed_expect_is_exit_1_and_a_junit_failure(cli, tmp_path):
    settings = "--set", "expect.max_two_qubit_gates=3", "--set", "name=<a & b>|"
    outcome = cli("run", QUICKSTART, *settings, "--junit", "out/junit.xml", "--markdown", "s.md")
    assert outcome.exit_code == 1 and "expected at most 3" in outcome.stderr
    cases = {
        case.get("name"): case
        for case in ElementTree.parse(tmp_path / "out/junit.xml").iter("testcase")
    }
    assert cases["max_two_qubit_gates"].find("failure") is not None
    assert cases["min_fidelity"].find("failure") is None
    assert cases["min_fidelity"].get("classname") == "<a & b>|"
    assert r"&lt;a &amp; b&gt;\|" in (tmp_path / "s.md").read_text()


def test_no_accepted_shot_says_how_many_it_would_take(cli):
    settings = "signal=[1, 1]", "kernel=[1, -0.998]", "device=ideal", "shots=10"
    outcome = cli("run", QUICKSTART, "--json", *(word for s in settings for word in ("--set", s)))
    result = json.loads(outcome.stdout, parse_constant=pytest.fail)
    needed = int(np.ceil(3 / result["ideal"]["success_probability"]))
    assert outcome.exit_code == 1 and f"{needed} shots" in outcome.stderr
    assert result["accepted"] == 0 and result["fidelity"]["distribution"] is None


@pytest.mark.parametrize(
    "arguments", [["--help"], ["run", "--help"], ["run", "bad.yaml"], ["status"]]
)
def test_light_commands_import_no_sdk(tmp_path, arguments):
    (tmp_path / "bad.yaml").write_text("signal: [1]\nkernel: [1]\nadder: abacus")
    command = [sys.executable, "-X", "importtime", "-m", "qconv", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imports = done.stderr
    assert "qconv.cli" in imports and done.returncode == (2 if "bad.yaml" in arguments else 0)
    assert not any(sdk in imports for sdk in ("pytket", "qiskit", "qnexus", "matplotlib"))


def test_scaling_writes_its_plot_and_tables(cli, tmp_path):
    outcome = cli("scaling", "--max-n", 6)
    assert all(row in outcome.stdout for row in ("recursive", "Fourier route", "classical FFT"))
    assert "paper n^4" in (tmp_path / "scaling/scaling.svg").read_text()
    assert "qft,2," in (tmp_path / "scaling/scaling.csv").read_text()


def test_every_public_name_loads():
    loaded = [getattr(qconv, name).__name__.removeprefix("qconv.") for name in qconv.__all__]
    assert loaded == qconv.__all__
