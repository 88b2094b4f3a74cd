"""One job that goes out as several vendor jobs."""

import json
import signal

import pytest

from oracle import distance_up_to_phase, pairs
from standins.ibm import CRN, PAID_CRN, Ibm
from standins.nexus import Nexus
from standins.user import EXPECTED, each_vendor, ibm, nexus

FIVE = "readout=amplitudes"
"""Five circuits of 3,000 shots, which go out as two, two and one."""


@pytest.fixture
def jobs(user):
    """The vendor's jobs, once it takes only two circuits in each."""
    user.prelude = user.service.shrink(2)
    return user.service.jobs


def sent(user):
    """The sum of the limits, and the shots of every circuit, that the vendor was given."""
    limits, shots = zip(*map(user.service.ordered, user.service.jobs.values()), strict=True)
    return sum(limits), [count for job in shots for count in job]


def assert_whole(user, circuits_sent=5):
    result = user.collect().result
    assert (result["status"], result["execution"]["partial"]) == ("completed", False)
    assert distance_up_to_phase(pairs(result["measured"]["values"]), EXPECTED) < 0.35
    assert sent(user)[1] == [3000] * circuits_sent and len(user.folders) == 1
    return result


def resend(user, *arguments, **options):
    return user.run("submit", "--missing", "latest", "--yes", *arguments, **options)


@each_vendor
def test_what_has_arrived_is_kept_while_the_rest_waits(user, jobs):
    user.service.initial_status = user.service.QUEUED
    listed = user.submit(FIVE, "submit.max_cost=700.9").result["execution"]
    assert [job["id"] for job in listed["vendor_jobs"]] == list(jobs) and len(jobs) == 3
    assert listed["vendor_job"] == next(iter(jobs)) and 699.9 < sent(user)[0] <= 700.9
    next(iter(jobs.values()))["status"] = user.service.DONE
    waiting = user.collect(status=4)
    assert "2 of its 3 vendor jobs" in waiting.stderr and waiting.result["shots"] == 3000
    user.submit(FIVE, status=2)

    user.service.fail(f"GET .*({next(iter(jobs))}).*", 404, times=99)
    user.service.set_status(user.service.DONE)
    assert assert_whole(user)["cost"]["actual"] == pytest.approx(3 * 12.345)


@pytest.mark.parametrize(("user", "arrived"), [(Nexus, True), (Ibm, False)], indirect=["user"])
def test_a_killed_submit_goes_on_with_the_same_job(user, jobs, arrived):
    user.service.fail(user.service.SUBMIT, user.kill, after=arrived, skip=1)
    user.submit(FIVE, status=-signal.SIGKILL)
    no_compiling = "import qconv.workflow.hardware.purchases as s; del s.compile_job"
    assert user.submit(FIVE, prelude=no_compiling).result["id"] == user.folders[0].name
    if not arrived:
        # The second request may still be on its way, so only the third was made.
        assert len(jobs) == 2
        user.submit(FIVE, status=2)
        path = user.folders[0] / "job.json"
        record = json.loads(path.read_text())
        record["later_submissions"][0]["attempted"] = "2020-01-01T00:00:00+00:00"
        path.write_text(json.dumps(record))
        user.submit(FIVE)
    assert_whole(user)
    assert sent(user)[0] <= 2000


@ibm
def test_a_refusal_midway_leaves_a_job_that_another_instance_can_finish(user, jobs):
    user.service.fail(user.service.SUBMIT, 409, skip=1)
    assert "sends the rest" in user.submit(FIVE, status=3).stderr
    ended = user.run("collect", "latest", "--wait", status=3)
    assert "Never sent: 9,000 shots" in ended.stderr and ended.result["shots"] == 3000
    planned = user.submit(FIVE, "--dry-run").result["execution"]["vendor_jobs"]
    assert [job["shots"] for job in planned] == [6000, 3000] and len(jobs) == 1
    user.submit(FIVE, "submit.instance=company")
    list(jobs.values())[-1]["status"] = user.service.FAILED
    resend(user)
    assert [job["instance"] for job in jobs.values()] == [CRN, PAID_CRN, PAID_CRN, PAID_CRN]
    assert_whole(user, circuits_sent=6)


@ibm
def test_limits_in_whole_seconds_must_fit_the_budget_and_five_jobs_a_minute(user):
    user.prelude, user.service.minute = user.service.shrink(1), 1.2
    settings = FIVE, "n=3", "encoding=spectral"
    assert "21 in whole limits" in user.submit(*settings, "submit.max_cost=20", status=2).stderr
    user.submit(*settings, "submit.max_cost=21.9")
    assert sent(user) == (21, [3000] * 7)


@nexus
def test_cancel_stops_them_all_and_calls_off_the_rest(user, jobs):
    user.service.initial_status = user.service.QUEUED
    user.service.fail(user.service.SUBMIT, 400, skip=2)
    user.submit(FIVE, status=3)
    assert user.run("cancel", "latest").result["status"] == "cancelled"
    assert [job["status"] for job in jobs.values()] == [user.service.CANCELLED] * 2
    user.service.initial_status = user.service.DONE
    resend(user)
    assert_whole(user, circuits_sent=9)


@nexus
def test_missing_circuits_are_sent_again_alone_within_the_budget(user, jobs):
    user.submit(FIVE)
    list(jobs.values())[1]["status"] = user.service.FAILED
    assert "--missing" in user.collect(status=3).stderr
    assert "--missing" in user.run("submit", "job.yaml", f"--set={FIVE}", status=2).stderr
    refused = resend(user, "--set=submit.max_cost=40", status=2).stderr
    assert "37.04 is spent" in refused or "37.03 is spent" in refused
    assert "--yes" in user.run("submit", "--missing", "latest", status=2).stderr
    assert "takes no config" in resend(user, "--set=shots=5", status=2).stderr

    resend(user, "--set=submit.max_cost=500")
    assert 462 <= user.service.ordered(list(jobs.values())[3])[0] <= 500 - 3 * 12.345
    assert assert_whole(user, circuits_sent=7)["cost"]["actual"] == pytest.approx(4 * 12.345)
    assert "every shot" in resend(user, status=2).stderr


@nexus
def test_only_the_shots_that_are_lacking_are_bought_again(user):
    user.submit()
    user.service.set_status("DEPLETED", share=0.6)
    user.service.fail(user.service.RESULTS, 503, times=4)
    assert "Nothing was sent" in resend(user, status=3).stderr
    assert resend(user, "--wait").result["shots"] == 3000
    assert sent(user)[1] == [3000, 1200]
