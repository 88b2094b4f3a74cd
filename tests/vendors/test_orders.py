"""What the real clients send to the stand-ins, and what is refused before that."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest
from pytket.circuit import Circuit

from oracle import distance_up_to_phase, pairs
from standins.ibm import CRN, PAID_CRN, Ibm
from standins.user import (
    EXPECTED,
    each_vendor,
    everywhere,
    helios,
    ibm,
    nexus,
    quantinuum,
)


@everywhere
def test_submit_then_collect_with_only_the_job_folder(user):
    user.service.initial_status = user.service.QUEUED
    sent = user.submit()
    assert sent.result["status"] == "submitted"
    for shown in ("Estimated cost", "Expected accepted", "Predicted fidelity", "Verified"):
        assert shown in sent.stderr
    assert user.collect(status=4).result["status"] == "submitted"
    twin = user.submit(status=2)
    assert sent.result["id"] in twin.stderr and "--again" in twin.stderr

    user.service.set_status("SOMETHING_NEW")
    assert "SOMETHING_NEW" in user.run("status", sent.result["id"][:4], status=4).stderr
    user.service.set_status(user.service.DONE)
    (user.home / "job.yaml").unlink()
    (user.home / "signal.csv").unlink()
    result = user.assert_one_right_job(drawing=True)
    assert (result["shots"], result["cost"]["actual"]) == (3000, 12.345)
    assert result["execution"]["kind"] == "hardware"
    assert "HARDWARE" in (user.folders[0] / "report.html").read_text()

    requests = len(user.service.requests)
    assert user.collect().result == result
    assert len(user.service.requests) == requests


@everywhere
def test_several_circuits_recover_the_signed_output(user):
    result = user.submit("readout=amplitudes", "--wait").result
    assert len(user.service.jobs) == 1
    assert distance_up_to_phase(pairs(result["measured"]["values"]), EXPECTED) < 0.35


@everywhere
def test_feed_forward_runs_as_the_vendor_would_run_it(user):
    result = user.submit("encoding=spectral", "dynamic=true", "--wait").result
    assert result["circuit"]["dynamic"]
    np.testing.assert_allclose(result["measured"]["magnitudes"], np.abs(EXPECTED), atol=0.2)


@nexus
def test_shots_are_split_and_the_budget_caps_the_whole_job(user):
    result = user.submit("shots=10001", "readout=state", "submit.max_cost=700", "--wait").result
    (job,) = user.service.jobs.values()
    items, options = job["definition"]["items"], job["definition"]["backend_config"]
    assert [item["n_shots"] for item in items] == [5001, 5000] * 2
    assert 699.99 < sum(item["max_cost"] for item in items) <= 700
    assert options["no_opt"] and not options["allow_2q_gate_rebase"]
    assert not options["simplify_initial"] and not options["postprocess"]
    assert result["shots"] == 10001
    assert result["fidelity"]["state"]["value"] == 1
    sent = user.service.circuits[items[0]["program_id"]]["attributes"]
    stored = json.loads((user.folders[0] / "circuit.json").read_text())
    assert Circuit.from_dict(sent).get_commands() == Circuit.from_dict(stored).get_commands()


@ibm
def test_ibm_uses_job_mode_the_cap_and_the_live_calibration(user):
    usual = user.run("compile", "job.yaml").result["circuit"]["physical_qubits"]
    for gate in user.service.properties["gates"]:
        if set(gate["qubits"]) & set(usual):
            gate["parameters"][0]["value"] = 1.0
    result = user.submit("device=ibm_newtown", "submit.max_cost=7.9").result
    (job,) = user.service.jobs.values()
    assert (job["backend"], job["cost"]) == ("ibm_newtown", 7)
    assert "session_id" not in job
    assert result["device"]["calibration_date"] == "2026-12-01"
    assert not set(result["circuit"]["physical_qubits"]) & set(usual)


@each_vendor
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("submit={}", "submit.max_cost: is missing"),
        ("submit.max_cost=1", "over the budget"),
        ("expect.max_two_qubit_gates=1", "Nothing was sent"),
    ],
)
def test_refusals_send_nothing(user, setting, message):
    assert message in user.submit(setting, status=2).stderr
    assert not user.service.requests and not user.folders


@nexus
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("device=Helios-2", "does not list Helios-2"),
        ("device=H2-2", "does not list H2-2"),
        ("device=H2-2E", "has 3"),
        ("device=ideal", "qconv run"),
    ],
)
def test_unusable_devices(user, setting, message):
    assert message in user.submit(setting, status=2).stderr
    assert not user.service.jobs


@nexus
def test_the_budget_counts_every_readout_circuit(user):
    alone = user.run("compile", "job.yaml").result["circuit"]["hqc"]
    user.submit("readout=amplitudes", f"submit.max_cost={4 * alone}", status=2)
    assert not user.service.jobs


@nexus
def test_spending_needs_a_yes(user):
    assert "--yes" in user.run("submit", "job.yaml", status=2).stderr
    user.run("submit", "job.yaml", stdin="n\n", status=2)
    assert not user.service.jobs
    user.run("submit", "job.yaml", "--set", "device=H2-7", stdin="y\n")
    user.submit("device=H2-7", "--again")
    assert len(user.service.jobs) == 2


@quantinuum
def test_a_syntax_check_is_free_and_is_not_scored(user):
    settings = f"device={user.service.device}SC", "submit={}", "expect.min_fidelity=0.99"
    result = user.run("submit", "job.yaml", "--wait", *(f"--set={s}" for s in settings)).result
    assert (result["cost"]["actual"], result["execution"]["quoted_cost"]) == (0, 12.345)
    assert result["execution"]["kind"] == "syntax check"
    assert result["fidelity"]["distribution"] is None


@nexus
def test_a_hopeless_job_draws_a_warning(user):
    assert (
        "noise floor"
        in user.run(
            "submit", "job.yaml", "--set", "amplify=60", "--set", "shots=9", status=2
        ).stderr
    )


@ibm
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["shots=6000", "submit.max_cost=3.9"], "which the vendor takes as 3"),
        (["shots=3000000", "submit.max_cost=13000"], "stops any job at 10,800"),
        (["submit.twirling=true", "fractional_gates=true"], "submit.twirling"),
        (["submit.twirling=true", "dynamic=true", "encoding=spectral"], "dynamic circuit"),
        (["submit.dynamical_decoupling=true", "dynamic=true", "encoding=spectral"], "dynamic circ"),
    ],
)
def test_ibm_is_sent_nothing_that_it_would_cut_off_or_forbid(user, settings, message):
    if "10,800" in message:
        user.service.configuration["default_rep_delay"] = 4000
    assert message in user.submit(*settings, status=2).stderr
    assert not user.service.count(user.service.SUBMIT) and not user.folders


@ibm
def test_a_thin_margin_draws_a_warning(user):
    assert "thin margin" in user.submit("shots=6000", "submit.max_cost=4").stderr
    assert "Warning" not in user.submit("shots=6001", "submit.max_cost=5").stderr


@ibm
def test_the_account_is_shown_before_the_question_and_recorded(user):
    shown = user.run("submit", "job.yaml", stdin="y\n").stderr.split("Spend up to")[0]
    assert all(fact in shown for fact in ("made up", "open", "500", "active"))
    assert "submit.project is not used" in shown
    assert user.collect().result["execution"]["account"] == {
        "instance": "made up",
        "plan": "open (free)",
        "user_group": None,
        "seconds_left": 500,
        "resource_units_left": None,
        "machine_status": "active",
        "queue_length": 7,
        "time_limit": 2000,
    }


@ibm
def test_a_spent_allowance_maintenance_and_an_unchosen_paid_plan_are_announced(user):
    del user.environment["QISKIT_IBM_INSTANCE"]
    user.service.without_machines = {CRN}
    user.service.allowance |= {"usage_consumed_seconds": 600, "usage_limit_reached": True}
    user.service.machine_status = "maintenance"
    shown = user.run("submit", "job.yaml", stdin="y\n").stderr.split("Spend up to")[0]
    warnings = " ".join(shown.split()).split("Warning: ")[1:]
    assert "company" in warnings[0] and "pay-as-you-go" in warnings[0]
    assert "usage limit" in warnings[1] and "maintenance" in warnings[2]
    assert [job["instance"] for job in user.service.jobs.values()] == [PAID_CRN]
    user.assert_one_right_job()


@ibm
@pytest.mark.parametrize("instance", ["made upp", CRN.replace("instance", "typo")])
def test_a_mistyped_instance_is_named(user, instance):
    user.environment["QISKIT_IBM_INSTANCE"] = instance
    message = user.submit(status=2).stderr
    assert instance in message and "company, made up" in message


@ibm
def test_fractional_gates_with_feed_forward(user):
    settings = "fractional_gates=true", "encoding=spectral", "dynamic=true"
    result = user.submit(*settings, "--wait").result
    (job,) = user.service.jobs.values()
    sent = user.service.program(job)[1].items[0].circuit.count_ops()
    assert sent["rzz"] == result["circuit"]["two_qubit_gates"] and sent["if_else"]
    np.testing.assert_allclose(result["measured"]["magnitudes"], np.abs(EXPECTED), atol=0.2)

    user.service.configuration["basis_gates"].remove("rzz")
    assert "fractional_gates" in user.submit(*settings, status=2).stderr


@ibm
def test_decoupling_and_twirling(user):
    settings = "submit.dynamical_decoupling=true", "submit.twirling=true", "encoding=spectral"
    result = user.submit(*settings, "shots=300", "--wait").result
    (job,) = user.service.jobs.values()
    program = user.service.program(job)[1]
    (item,) = program.items
    assert (item.shape, program.shots) == ((5,), 64) and item.circuit.count_ops()["delay"]
    gates = [step for step in item.circuit.data if step.name not in ("delay", "barrier")]
    pulsed = {item.circuit.find_bit(qubit).index for step in gates for qubit in step.qubits}
    assert pulsed == set(result["circuit"]["physical_qubits"])
    assert result["shots"] == result["cost"]["shots"] == 320
    assert not result["execution"]["partial"]
    assert result["fidelity"]["distribution"]["value"] > 0.98


@nexus
@pytest.mark.parametrize(
    "key", ["submit.twirling", "submit.dynamical_decoupling", "fractional_gates"]
)
def test_ibms_options_are_refused_elsewhere(user, key):
    assert key in user.submit(f"{key}=true", status=2).stderr
    assert not user.service.count("POST /api/.*")


@helios
def test_helios_runs_the_exported_program_under_the_budget(user):
    settings = "device=Helios-1E", "readout=state", "shots=10001", "submit.max_cost=700"
    result = user.submit(*settings, "--wait").result
    (job,) = user.service.jobs.values()
    items = job["definition"]["items"]
    assert [(item["n_shots"], item["n_qubits"]) for item in items] == [(5001, 4), (5000, 4)] * 2
    assert 699.99 < sum(item["max_cost"] for item in items) <= 700
    uploaded = user.service.circuits[items[0]["program_id"]]["attributes"]["contents"]
    assert base64.b64decode(uploaded) == Path(result["files"]["qir"]).read_bytes()
    assert (result["shots"], result["execution"]["kind"]) == (10001, "hosted emulation")
    assert result["fidelity"]["state"]["value"] == 1
    assert "is missing" in user.submit("device=Helios-1E", "submit={}", status=2).stderr


@each_vendor
def test_automatic_shots_stay_inside_the_budget(user):
    budget = 3.9 if isinstance(user.service, Ibm) else 7
    sent = user.submit("shots=auto", f"submit.max_cost={budget}", "--wait")
    assert sent.result["shots"] == sent.result["cost"]["shots"] > 0
    assert not sent.result["execution"]["partial"] and "thin margin" not in sent.stderr
