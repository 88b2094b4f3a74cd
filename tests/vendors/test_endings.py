"""However a job ends at its vendor, its shots are kept and nothing is paid for twice."""

import json
import os
import shutil
import signal
import time
from pathlib import Path

from standins.user import (
    each_vendor,
    helios,
    ibm,
    nexus,
    quantinuum,
)


@ibm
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
    for broken, code, status, shots in ((main, 500, 4, 0), (overlap, 410, 0, 3000)):
        user.service.faults.clear()
        user.service.fail(f"GET .*results/.*{broken}", code, times=99)
        result = user.collect(status=status).result
        assert (result["shots"], result["execution"]["partial"]) == (shots, not shots)
    assert result["fidelity"]["state"]["value"] == 1


@helios
def test_chunks_are_joined_across_a_gap_and_the_gap_is_filled_later(user):
    user.submit()
    user.service.chunk_shots, user.service.missing_chunks = 700, {1}
    result = user.collect(status=3).result
    assert (result["shots"], result["status"]) == (2300, "failed")
    assert "--missing" in user.submit(status=2).stderr
    user.service.missing_chunks = {0, 4}
    assert user.collect(status=3).result["shots"] == 2300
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
