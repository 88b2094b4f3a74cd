"""No job is lost or paid for twice, whatever fails and whenever."""

import json
import os
import shutil
import signal
import time
from pathlib import Path

import pytest

from standins.ibm import Ibm
from standins.nexus import Nexus
from standins.user import (
    each_vendor,
    everywhere,
    helios,
    ibm,
    nexus,
    quantinuum,
)


@each_vendor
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


@each_vendor
@pytest.mark.parametrize("fault", [502, "hang"])
def test_a_job_stored_without_a_reply_is_found_by_its_key(user, fault):
    user.environment["QCONV_TIMEOUT"] = "3"
    user.service.add_unrelated_jobs(5)
    user.service.fail(user.service.SUBMIT, fault, after=True, times=9)
    user.submit()
    assert user.service.count(user.service.SUBMIT) == 1
    user.assert_one_right_job()


@each_vendor
def test_with_the_search_down_too_the_job_is_found_later(user):
    user.service.fail(user.service.SUBMIT, 502, after=True)
    user.service.fail(user.service.LIST, 503, times=4)
    assert "qconv collect" in user.submit(status=3).stderr
    user.submit(status=2)
    user.assert_one_right_job()


@each_vendor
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


@each_vendor
@pytest.mark.parametrize("code", [400, 401, 429])
def test_a_refusal_spends_nothing_and_blocks_nothing(user, code):
    user.service.fail(user.service.SUBMIT, code, times=99)
    assert "Nothing was spent" in user.submit(status=3).stderr
    user.service.faults.clear()
    user.submit()
    assert len(user.service.jobs) == 1


@everywhere
def test_passing_trouble_is_waited_out(user):
    user.service.fail(user.service.SUBMIT, 429)
    user.submit()
    user.service.fail(user.service.STATUS, 429, times=2)
    user.service.fail(user.service.RESULTS, 500, times=2)
    user.assert_one_right_job()


@each_vendor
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
    user.service.fail("GET .*/instances/usage", 503, skip=1)
    user.submit()
    user.assert_one_right_job()


@each_vendor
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


@everywhere
@pytest.mark.parametrize(("step", "after"), [("BEFORE_SUBMIT", False), ("SUBMIT", True)])
def test_submit_killed_at_a_request(user, step, after):
    user.service.fail(getattr(user.service, step), user.kill, after=after)
    user.submit(status=-signal.SIGKILL)
    user.submit(status=2 if after else 0)
    user.assert_one_right_job()


@everywhere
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


@each_vendor
def test_two_submits_at_once_make_one_job(user):
    commands = [user.start("submit", "job.yaml", "--yes") for _ in range(2)]
    assert sorted(command.wait().status for command in commands) == [0, 2]
    user.assert_one_right_job()


@each_vendor
def test_cancel(user):
    user.service.initial_status = user.service.QUEUED
    user.submit()
    assert user.run("cancel", "latest").result["status"] == "cancelled"
    assert user.collect(status=3).result["status"] == "cancelled"


@each_vendor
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
def test_a_job_goes_by_the_states_of_its_programs(user):
    user.submit("readout=state")
    main, overlap = user.service.circuits
    user.service.set_status("ERROR", states={main: "COMPLETED", overlap: "RUNNING"})
    waiting = user.collect(status=4).result
    assert (waiting["status"], waiting["shots"]) == ("submitted", 3000)
    user.submit("readout=state", status=2)
    user.run("submit", "--missing", "latest", "--yes", status=2)
    user.run("cancel", "latest")
    assert user.service.count("POST .*/cancel") == 1

    user.service.set_status("COMPLETED", states={overlap: "DEPLETED"})
    assert "1 of its programs did not complete" in user.collect(status=3).stderr


@nexus
def test_a_depleted_job_keeps_its_shots(user):
    user.submit()
    user.service.set_status("DEPLETED", share=0.5)
    result = user.collect(status=3, drawing=True).result
    assert (result["status"], result["shots"]) == ("failed", 1500)
    assert result["execution"]["partial"]
    assert result["fidelity"]["distribution"]["value"] > 0.98
    assert "PARTIAL" in (user.folders[0] / "report.html").read_text()


@nexus
def test_ctrl_c_while_waiting_leaves_the_job_collectable(user):
    user.service.initial_status = user.service.QUEUED
    # A shell makes its background commands ignore the signal.
    heeding = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = user.start("submit", "job.yaml", "--yes", "--wait", prelude=heeding)
    while user.service.count(user.service.STATUS) < 2 and command.process.is_alive():
        time.sleep(0.02)
    os.kill(command.process.pid, signal.SIGINT)
    assert command.wait().status == 130
    user.service.set_status(user.service.DONE)
    user.assert_one_right_job()


@nexus
def test_a_damaged_record_still_blocks_its_duplicate(user):
    user.submit()
    shutil.copy(user.folders[0] / "circuit.qasm", user.folders[0] / "job.json")
    user.submit(status=2)
    assert len(user.service.jobs) == 1


@ibm
def test_a_full_instance_is_a_plain_refusal(user):
    user.service.allowance["usage_consumed_seconds"] = 601
    message = user.submit(status=3).stderr
    assert "used up its time" in message and "Nothing was spent" in message
    user.service.allowance = {}
    user.submit()
    user.assert_one_right_job()


@ibm
def test_a_quota_is_waited_out_past_its_minute(user):
    user.service.minute = 60 * float(user.environment["QCONV_POLL_SECONDS"])
    add_job = user.service.add_job

    def just_after_five_others(request):
        user.service.accepted_at = user.service.accepted_at or [time.monotonic()] * 5
        return add_job(request)

    user.service.add_job = just_after_five_others
    user.submit()
    assert user.service.count(user.service.SUBMIT) > 1
    assert len(user.service.jobs) == 1


@each_vendor
def test_the_wait_that_a_service_asks_for_is_kept_and_may_be_broken_off(user):
    user.service.fail(user.service.SUBMIT, 429, headers={"Retry-After": "100"})
    prelude = (
        "import os, time\ntime.sleep = lambda seconds: seconds == 100 and os.kill(os.getpid(), 9)"
    )
    user.submit(prelude=prelude, status=-signal.SIGKILL)
    user.submit()
    user.assert_one_right_job()


@quantinuum
def test_a_job_that_ended_without_shots_may_deliver_or_be_retried(user):
    user.submit()
    user.service.set_status("ERROR", share=0)
    assert user.collect(status=3).result["shots"] == 0
    user.service.set_status("CANCELLED", share=0.5)
    assert user.collect(status=3).result["shots"] == 1500

    user.service.set_status("RETRYING", share=0)
    user.submit(status=2)
    assert user.collect(status=4).result["status"] == "submitted"
    user.service.set_status("DEPLETED", share=0.1)
    assert user.collect(status=3).result["shots"] == 1500
    user.service.set_status(user.service.DONE)
    result = user.assert_one_right_job()
    assert result["shots"] == 3000 and not result["execution"]["partial"]
    assert not any("ended" in note or "Partial" in note for note in result["notes"])


@nexus
def test_stored_shots_outlive_the_vendor(user):
    user.submit()
    user.service.set_status("DEPLETED", share=0.5)
    user.collect(status=3)
    user.service.fail(".*", 404, times=99)
    result = user.collect(status=3).result
    assert result["shots"] == 1500 and "stored earlier" in result["notes"][-1]


@quantinuum
def test_an_unreadable_result_costs_only_its_own_shots(user):
    user.submit("readout=state")
    main, overlap = user.service.circuits
    for broken, code, shots in ((main, 500, 0), (overlap, 410, 3000)):
        user.service.faults.clear()
        user.service.fail(f"GET .*results/.*{broken}", code, times=99)
        result = user.collect(status=0 if shots else 1).result
        assert (result["shots"], result["execution"]["partial"]) == (shots, not shots)
    assert result["fidelity"]["state"]["value"] == 1


@helios
def test_chunks_are_joined_across_a_gap_and_the_gap_is_filled_later(user):
    user.submit()
    user.service.chunk_shots, user.service.missing_chunks = 700, {1}
    result = user.collect().result
    assert (result["shots"], result["execution"]["partial"]) == (2300, True)
    user.service.missing_chunks = {0, 4}
    assert user.collect().result["shots"] == 2300
    user.service.missing_chunks = set()
    result = user.assert_one_right_job()
    assert (result["shots"], result["execution"]["partial"]) == (3000, False)


@nexus
def test_a_pending_job_of_format_1_blocks_its_duplicate_and_is_collected(user):
    job = user.home / "jobs" / "98627f5ac1a4"
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1" / job.name, job)
    for setting in ("mitigation=readout", "submit.max_cost=900", "tolerance=0"):
        assert job.name in user.submit("name=sent to a stand-in", setting, status=2).stderr

    sent = json.loads((job / "job.json").read_text())["submission"]
    (program,) = sent["programs"]
    user.service.circuits[program] = {"attributes": json.loads((job / "circuit.json").read_text())}
    items, config = [{"program_id": program, "n_shots": 3000}], {"device_name": "H2-1"}
    definition = {"items": items, "backend_config": config}
    user.service.jobs[sent["vendor_job"]] = {"status": "COMPLETED", "definition": definition}
    assert user.assert_one_right_job()["shots"] == 3000
