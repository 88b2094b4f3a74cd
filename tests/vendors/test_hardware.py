"""The real vendor clients, in separate processes, against loopback stand-ins."""

import json
import os
import shutil
import signal
import time

import numpy as np
import pytest

from oracle import circulant, distance_up_to_phase, pairs
from processes import Command
from standins.ibm import Ibm
from standins.nexus import Nexus

SIGNAL, KERNEL = [1, 2j, -0.5, 3], [1, -0.5 + 0.25j]
EXPECTED = circulant([*KERNEL, 0, 0]) @ SIGNAL

both = pytest.mark.parametrize("user", [Nexus, Ibm], indirect=True)
nexus = pytest.mark.parametrize("user", [Nexus], indirect=True)
ibm = pytest.mark.parametrize("user", [Ibm], indirect=True)


class User:
    def __init__(self, service, home):
        self.service, self.home, self.outputs = service, home, []
        self.environment = {
            **service.environment(home),
            **{name: os.environ[name] for name in ("PATH", "QCONV_CACHE_DIR", "OMP_NUM_THREADS")},
            "HOME": str(home),
            "QCONV_POLL_SECONDS": "0.02",
        }
        (home / "signal.csv").write_text("\n".join(map(str, SIGNAL)))
        (home / "job.yaml").write_text(
            f"signal: {{file: signal.csv}}\nkernel: {KERNEL}\ndevice: {service.device}\n"
            "adder: qft\nshots: 3000\nsubmit: {max_cost: 2000, project: demo}\n"
        )

    def start(self, *arguments, **options):
        self.running = Command([*arguments, "--json"], self.environment, **options)
        return self.running

    def run(self, *arguments, status=0, **options):
        command = self.start(*arguments, **options).wait()
        self.outputs.append(command.stdout + command.stderr)
        assert command.status == status, command.stderr
        return command

    def submit(self, *settings, **options):
        arguments = [word for s in settings for word in ([s] if s[0] == "-" else ["--set", s])]
        return self.run("submit", "job.yaml", "--yes", *arguments, **options)

    def collect(self, **options):
        return self.run("collect", "latest", **options)

    def kill(self):
        self.running.process.kill()

    @property
    def folders(self):
        return [path.parent for path in (self.home / "jobs").glob("[!.]*/job.json")]

    def assert_one_right_job(self):
        result = self.collect().result
        assert len(self.service.jobs) == 1
        assert result["status"] == "completed"
        np.testing.assert_allclose(result["measured"]["magnitudes"], np.abs(EXPECTED), atol=0.3)
        return result


@pytest.fixture
def user(request, tmp_path):
    service = request.param()
    service.reset()
    user = User(service, tmp_path)
    yield user
    service.close()
    stored = [path.read_text() for path in (tmp_path / "jobs").rglob("*") if path.is_file()]
    for secret in service.secrets:
        assert not any(secret in text for text in user.outputs + stored)


@both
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
    result = user.assert_one_right_job()
    assert (result["shots"], result["cost"]["actual"]) == (3000, 12.345)
    assert result["execution"]["kind"] == "hardware"
    assert "HARDWARE" in (user.folders[0] / "report.html").read_text()

    requests = len(user.service.requests)
    assert user.collect().result == result
    assert len(user.service.requests) == requests


@both
def test_several_circuits_recover_the_signed_output(user):
    result = user.submit("readout=amplitudes", "--wait").result
    assert len(user.service.jobs) == 1
    assert distance_up_to_phase(pairs(result["measured"]["values"]), EXPECTED) < 0.35


@both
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
    assert (
        sent["commands"] == json.loads((user.folders[0] / "circuit.json").read_text())["commands"]
    )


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


@both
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
    assert not user.service.count("POST /api/.*") and not user.folders


@nexus
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("device=Helios-1", "another program format"),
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


@nexus
def test_a_syntax_check_is_free_and_is_not_scored(user):
    settings = "--set", "device=H2-1SC", "--set", "submit={}", "--set", "expect.min_fidelity=0.99"
    result = user.run("submit", "job.yaml", "--wait", *settings).result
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


@both
def test_a_missing_login_names_the_command(user):
    user.service.log_out(user.home, user.environment)
    message = user.submit(status=3).stderr
    assert "qnx login" in message or "save_account" in message
    assert not user.folders


@nexus
def test_an_expired_access_token_is_refreshed(user):
    user.submit()
    user.service.access_token += "-2"
    user.assert_one_right_job()


@both
@pytest.mark.parametrize("fault", [502, "hang"])
def test_a_job_stored_without_a_reply_is_found_by_its_key(user, fault):
    user.environment["QCONV_TIMEOUT"] = "3"
    user.service.add_unrelated_jobs(5)
    user.service.fail(user.service.SUBMIT, fault, after=True, times=9)
    user.submit()
    assert user.service.count(user.service.SUBMIT) == 1
    user.assert_one_right_job()


@both
def test_with_the_search_down_too_the_job_is_found_later(user):
    user.service.fail(user.service.SUBMIT, 502, after=True)
    user.service.fail(user.service.LIST, 503, times=4)
    assert "qconv collect" in user.submit(status=3).stderr
    user.submit(status=2)
    user.assert_one_right_job()


@both
def test_a_request_that_never_arrived_is_given_time_and_then_given_up(user):
    user.service.fail(user.service.SUBMIT, 503)
    user.submit(status=3)
    user.collect(status=4)
    user.submit(status=2)
    path = user.folders[0] / "job.json"
    record = json.loads(path.read_text())
    record["submission"]["attempted"] = "2020-01-01T00:00:00+00:00"
    path.write_text(json.dumps(record))
    user.submit()
    user.assert_one_right_job()


@both
@pytest.mark.parametrize("code", [400, 401, 429])
def test_a_refusal_spends_nothing_and_blocks_nothing(user, code):
    user.service.fail(user.service.SUBMIT, code, times=99)
    assert "Nothing was spent" in user.submit(status=3).stderr
    user.service.faults.clear()
    user.submit()
    assert len(user.service.jobs) == 1


@both
def test_passing_trouble_is_waited_out(user):
    user.service.fail(user.service.SUBMIT, 429)
    user.submit()
    user.service.fail(user.service.STATUS, 429, times=2)
    user.service.fail(user.service.RESULTS, 500, times=2)
    user.assert_one_right_job()


@both
@pytest.mark.parametrize("fault", [401, "hang"])
def test_a_failed_collect_can_be_repeated(user, fault):
    user.submit()
    user.environment["QCONV_TIMEOUT"] = "0.7"
    user.service.fail(user.service.STATUS, fault, times=99)
    user.collect(status=3)
    user.service.faults.clear()
    del user.environment["QCONV_TIMEOUT"]
    user.assert_one_right_job()


@ibm
def test_a_failure_before_the_paid_request_is_tried_again(user):
    user.service.fail("GET .*/instances/usage", 503)
    user.submit()
    user.assert_one_right_job()


@both
def test_a_refusal_that_did_store_the_job_is_not_believed(user):
    user.service.fail(user.service.SUBMIT, 429, after=True)
    user.submit()
    user.assert_one_right_job()


@nexus
def test_a_token_refresh_that_hangs_times_out(user):
    user.submit()
    user.environment["QCONV_TIMEOUT"] = "0.3"
    user.service.access_token += "-2"
    user.service.fail("POST /auth/.*", "hang", times=99)
    assert "Timeout" in user.collect(status=3).stderr


@both
@pytest.mark.parametrize(("step", "after"), [("BEFORE_SUBMIT", False), ("SUBMIT", True)])
def test_submit_killed_at_a_request(user, step, after):
    user.service.fail(getattr(user.service, step), user.kill, after=after)
    user.submit(status=-signal.SIGKILL)
    user.submit(status=2 if after else 0)
    user.assert_one_right_job()


@both
def test_collect_killed_at_each_request(user):
    user.submit()
    for step in (user.service.STATUS, user.service.RESULTS, user.service.COST):
        user.service.fail(step, user.kill)
        user.collect(status=-signal.SIGKILL)
    assert user.assert_one_right_job()["cost"]["actual"] == 12.345


def at_write(name, occurrence, action):
    """Python that does `action` in place of one write to a job's folder."""
    return f"""
import errno, os, qconv.store
real, seen = qconv.store.write_atomically, []
def write(path, text):
    seen.append(path.name)
    if path.name == {name!r} and seen.count(path.name) >= {occurrence}:
        {action}
    real(path, text)
qconv.store.write_atomically = write
"""


KILL, DISK_FULL = "os.kill(os.getpid(), 9)", "raise OSError(errno.ENOSPC, 'No space left')"


@pytest.mark.parametrize(
    ("user", "action"), [(Nexus, KILL), (Ibm, DISK_FULL)], indirect=["user"], ids=["killed", "full"]
)
@pytest.mark.parametrize(
    ("name", "occurrence", "sent"),
    [("circuit.json", 1, 0), ("job.json", 2, 0), ("job.json", 3, 1), ("result.json", 1, 1)],
)
def test_submit_stopped_at_each_write(user, action, name, occurrence, sent):
    user.submit(prelude=at_write(name, occurrence, action), status=-9 if action == KILL else 3)
    assert len(user.service.jobs) == sent
    user.submit(status=2 if sent else 0)
    user.assert_one_right_job()


@nexus
@pytest.mark.parametrize("action", [KILL, DISK_FULL], ids=["killed", "full"])
def test_collect_stopped_at_each_write(user, action):
    user.submit()
    for name in ("counts.json", "job.json", "result.json", "report.html"):
        user.collect(prelude=at_write(name, 1, action), status=-9 if action == KILL else 3)
    user.service.fail(".*", 500, times=99)
    user.assert_one_right_job()


@both
def test_two_submits_at_once_make_one_job(user):
    commands = [user.start("submit", "job.yaml", "--yes") for _ in range(2)]
    assert sorted(command.wait().status for command in commands) == [0, 2]
    user.assert_one_right_job()


@both
def test_cancel(user):
    user.service.initial_status = user.service.QUEUED
    user.submit()
    assert user.run("cancel", "latest").result["status"] == "cancelled"
    assert user.collect(status=3).result["status"] == "cancelled"


@both
def test_a_failed_job_says_why_and_blocks_nothing(user):
    user.submit()
    user.service.set_status(user.service.FAILED, reason="job is error")
    failed = user.collect(status=3)
    assert failed.result["status"] == "failed" and "job is error" in failed.stderr
    user.submit()


@ibm
def test_running_past_the_cap_is_a_failure(user):
    user.submit()
    user.service.set_status("Cancelled", code=1305, reason="ran too long")
    assert user.collect(status=3).result["status"] == "failed"


@nexus
def test_a_depleted_job_keeps_its_shots(user):
    user.submit()
    user.service.set_status("DEPLETED", share=0.5)
    result = user.collect(status=3).result
    assert (result["status"], result["shots"]) == ("failed", 1500)
    assert result["execution"]["partial"]
    assert result["fidelity"]["distribution"]["value"] > 0.98
    assert "PARTIAL" in (user.folders[0] / "report.html").read_text()


@nexus
def test_ctrl_c_while_waiting_leaves_the_job_collectable(user):
    user.service.initial_status = user.service.QUEUED
    command = user.start("submit", "job.yaml", "--yes", "--wait")
    while user.service.count(user.service.STATUS) < 2 and command.process.is_alive():
        time.sleep(0.02)
    os.kill(command.process.pid, signal.SIGINT)
    assert command.wait().status == 130
    user.service.set_status(user.service.DONE)
    user.assert_one_right_job()


@nexus
def test_a_damaged_record_still_blocks_its_twin(user):
    user.submit()
    shutil.copy(user.folders[0] / "circuit.qasm", user.folders[0] / "job.json")
    user.submit(status=2)
    assert len(user.service.jobs) == 1
