"""Who pays, what the vendor quotes and bills, and what is known without a login."""

import numpy as np
import pytest

from standins.ibm import CRN, PAID_CRN
from standins.user import EXPECTED, everywhere, helios, ibm, nexus, quantinuum


@ibm
def test_the_key_outranks_the_variable_which_outranks_the_saved_instance(user):
    user.service.save_account(user.home, user.environment)
    assert "made up" in user.submit().stderr
    user.environment["QISKIT_IBM_INSTANCE"] = "company"
    assert "company" in user.submit("--again").stderr
    assert "made up" in user.submit("--again", f"submit.instance='{CRN}'").stderr
    assert [job["instance"] for job in user.service.jobs.values()] == [CRN, PAID_CRN, CRN]
    user.collect()
    assert user.service.requests[-1].headers["service-crn"] == CRN


@quantinuum
def test_the_group_that_pays_and_the_machines_status_are_shown_first(user):
    user.service.machine_status = "in maintenance, reserved"
    asked = user.run("submit", "job.yaml", "--set=submit.user_group=optics", stdin="y\n")
    shown = " ".join(asked.stderr.split("Spend up to")[0].split())
    assert "optics" in shown and "is in maintenance, reserved, so the job may wait" in shown
    (job,) = user.service.jobs.values()
    assert job["definition"]["user_group"] == "optics"
    assert asked.result["execution"]["account"]["user_group"] == "optics"


@nexus
def test_a_status_that_cannot_be_read_stops_nothing(user):
    user.service.fail("GET /api/machines/.*", 404)
    assert user.submit().result["execution"]["account"]["machine_status"] is None


@ibm
def test_resource_units_are_shown_and_billed_once_the_seconds_are_gone(user):
    user.service.allowance = {"usage_limit_ru": 10, "usage_consumed_ru": 2.5}
    del user.service.bill["qpu_charge_time_seconds"]
    result = user.submit("--wait").result
    execution = result["execution"]
    assert execution["account"]["resource_units_left"] == 7.5
    assert (execution["billed"], execution["billed_unit"]) == (0.2, "resource_units")
    assert result["cost"]["actual"] is None
    requests = len(user.service.requests)
    assert user.collect().result["execution"] == execution
    assert len(user.service.requests) == requests
    user.service.allowance["usage_consumed_ru"] = 10
    assert "usage limit" in user.submit().stderr


@helios
def test_helios_is_held_to_the_vendors_quote(user):
    estimate = user.submit("--dry-run").result["cost"]["estimated"]
    user.service.markup = 1.2
    quote = int(np.ceil(1.2 * estimate))
    refused = user.submit(f"submit.max_cost={quote - 0.5}", status=2).stderr
    assert f"the vendor quotes {quote}.00" in refused and not user.service.jobs
    result = user.submit(f"submit.max_cost={quote}", "--wait").result
    assert (result["status"], result["execution"]["quoted_cost"]) == ("completed", quote)
    assert result["cost"]["estimated"] == estimate


@helios
def test_automatic_shots_give_way_to_the_quote(user):
    user.service.markup = 1.05
    result = user.submit("shots=auto", "submit.max_cost=9.5").result
    (job,) = user.service.jobs.values()
    assert job["status"] == "COMPLETED" and result["execution"]["quoted_cost"] == 9
    assert result["config"]["submit"]["max_cost"] == 9.5


@helios
def test_a_missing_quote_is_announced(user):
    user.service.fail("QUOTE .*", 403)
    sent = user.submit()
    assert "gave no quote" in sent.stderr and sent.result["execution"]["quoted_cost"] is None


@helios
def test_an_emulator_that_nexus_hosts_itself(user):
    result = user.submit("device=Helios-1E-lite", "--wait").result
    assert result["execution"]["kind"] == "hosted emulation"
    np.testing.assert_allclose(result["measured"]["magnitudes"], np.abs(EXPECTED), atol=0.3)


@everywhere
def test_a_dry_run_needs_no_login_and_blocks_nothing(user):
    login = dict(user.environment)
    user.service.log_out(user.home, user.environment)
    dry = user.run("submit", "job.yaml", "--dry-run", "--wait").result
    assert dry["status"] == "compiled" and dry["cost"]["estimated"] > 0
    (planned,) = dry["execution"]["vendor_jobs"]
    assert (planned["id"], planned["shots"], planned["limit"]) == (None, 3000, 2000)
    for flags in (["--dry-run"], []):
        assert "submit.max_cost" in user.submit(*flags, "submit.max_cost=2", status=2).stderr
    assert not user.service.requests

    user.environment |= login | user.service.environment(user.home)
    assert user.submit().result["cost"]["estimated"] == pytest.approx(dry["cost"]["estimated"])
    requests = len(user.service.requests)
    assert "still pending" in user.submit("--dry-run", status=2).stderr
    assert len(user.service.requests) == requests


@ibm
def test_a_dry_run_knows_ibms_rules_but_not_the_accounts_machines(user):
    assert user.submit("--dry-run", "submit.twirling=true").result["readout"]["shots"] == [3008]
    forbidden = "submit.twirling=true", "fractional_gates=true"
    assert "submit.twirling" in user.submit("--dry-run", *forbidden, status=2).stderr
    assert "does not log in" in user.submit("--dry-run", "device=ibm_newtown", status=2).stderr
    assert not user.service.requests


@ibm
def test_twirled_readout_is_mitigated_with_the_mean_of_its_two_errors(user):
    for qubit in user.service.properties["qubits"]:
        for entry in qubit:
            rates = {"prob_meas1_prep0": 0.01, "prob_meas0_prep1": 0.15, "readout_error": 0.08}
            entry["value"] = rates.get(entry["name"], entry["value"])
    user.service.misreads = 0.01, 0.15
    settings = "submit.twirling=true", "mitigation=readout", "encoding=spectral", "shots=40000"
    result = user.submit(*settings, "--wait").result
    np.testing.assert_allclose(result["device"]["readout_errors"]["main"]["data"], 0.08)
    raw, mended = result["measured"]["magnitudes"], result["measured"]["mitigated"]["magnitudes"]
    assert np.abs(mended - np.abs(EXPECTED)).max() < 0.15 < np.abs(raw - np.abs(EXPECTED)).max()


@ibm
@pytest.mark.parametrize("error", [0.001, 0.4])
def test_a_measurement_that_gates_wait_for_is_the_quick_one_if_that_reads_well(user, error):
    for gate in user.service.properties["gates"]:
        if gate["gate"] == "measure_2":
            gate["parameters"][0]["value"] = error
    user.submit("encoding=spectral", "dynamic=true")
    (job,) = user.service.jobs.values()
    circuit = user.service.program(job)[1].items[0].circuit
    awaited = {step.operation.condition[0] for step in circuit.data if step.name == "if_else"}
    quick = {step.clbits[0] for step in circuit.data if step.name == "measure_2"}
    assert awaited and quick == (awaited if error < 0.01 else set())
    user.assert_one_right_job()


@nexus
def test_output_is_written_by_collect_and_by_a_submit_that_waits(user):
    assert "--wait" in user.submit("--output=early.npy", status=2).stderr
    user.submit("--output=flat.png", "--wait", status=2)
    assert not user.service.jobs
    user.submit("--output=first.npy", "--wait")
    user.run("collect", "latest", "--output=second.npy")
    for name in ("first.npy", "second.npy"):
        np.testing.assert_allclose(np.abs(np.load(user.home / name)), np.abs(EXPECTED), atol=0.3)
