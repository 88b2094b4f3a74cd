"""No job is lost or paid for twice, whatever fails and whenever."""

import json
import signal

import pytest

from standins.ibm import Ibm
from standins.nexus import Nexus
from standins.user import (
    each_vendor,
    everywhere,
    ibm,
    nexus,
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


@nexus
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


@pytest.mark.parametrize(
    ("user", "code"), [(Nexus, 400), (Nexus, 401), (Nexus, 429), (Ibm, 401)], indirect=["user"]
)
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


@nexus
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
def test_submit_killed_before_and_after_the_paid_request(user):
    for step, after in ((user.service.BEFORE_SUBMIT, False), (user.service.SUBMIT, True)):
        user.service.fail(step, user.kill, after=after)
        user.submit(status=-signal.SIGKILL)
    user.submit(status=2)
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
    ("user", "action", "name", "occurrence", "sent"),
    [
        (Nexus, KILL, "job.json", 3, 1),
        (Nexus, DISK_FULL, "circuit.json", 1, 0),
        (Nexus, DISK_FULL, "job.json", 2, 0),
        (Nexus, DISK_FULL, "result.json", 1, 1),
        (Ibm, DISK_FULL, "job.json", 3, 1),
    ],
    indirect=["user"],
    ids=lambda value: {KILL: "killed", DISK_FULL: "full"}.get(value),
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


@nexus
def test_two_submits_at_once_make_one_job(user):
    commands = [user.start("submit", "job.yaml", "--yes") for _ in range(2)]
    assert sorted(command.wait().status for command in commands) == [0, 2]
    user.assert_one_right_job()
