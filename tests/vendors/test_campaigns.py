"""Campaigns, `extend` and `status`, through each vendor's real client."""

import csv
import json
import signal

import numpy as np
import pytest

from standins.ibm import Ibm
from standins.user import EXPECTED, each_vendor, nexus

SWEEP = "sweep", "job.yaml", "--submit", "--set=sweep={adder: [qft, cuccaro], shots: [2000, 3000]}"


def sent(user):
    """The sum of the limits, and the shots of every circuit, that the vendor was given."""
    limits, shots = zip(*map(user.service.ordered, user.service.jobs.values()), strict=True)
    return sum(limits), sorted(count for job in shots for count in job)


@each_vendor
def test_a_campaign_is_killed_resumed_and_collected_under_one_budget(user):
    service = user.service
    service.minute, service.initial_status = 0, service.QUEUED
    service.fail(service.SUBMIT, user.kill, after=True, skip=1)
    user.run(*SWEEP, "--yes", status=-signal.SIGKILL)
    service.fail(service.SUBMIT, 400, skip=1)
    assert "sweep --submit` again" in user.run(*SWEEP, "--yes", status=3).stderr
    user.run(*SWEEP, "--yes")
    limit, shots = sent(user)
    assert shots == [2000, 2000, 3000, 3000] and 1990 < limit <= 2000 + 1e-9

    (folder,) = (user.home / "jobs").glob("sweep-*")
    first, *_, last = service.jobs
    service.jobs[first]["status"], service.jobs[last]["status"] = service.DONE, service.FAILED
    so_far = user.run("status", folder.name[:9], status=4).result
    assert [p["status"] for p in so_far] == ["completed", "submitted", "submitted", "failed"]
    assert len(list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))) == 4
    ended = user.run("cancel", folder.name).result
    assert [p["status"] for p in ended] == ["completed", "cancelled", "cancelled", "failed"]

    service.initial_status = service.DONE
    points = user.run("submit", "--missing", folder.name, "--yes", "--wait").result
    assert len(service.jobs) == 7 and len(user.folders) == 4
    for point in points:
        np.testing.assert_allclose(point["measured"]["magnitudes"], np.abs(EXPECTED), atol=0.4)
    *jobs, campaign = user.run("status").result
    assert (campaign["id"], campaign["status"]) == (folder.name, "completed")
    assert campaign["cost"] == pytest.approx(7 * 12.345) and campaign["is_billed"]
    assert {job["config_file"] for job in jobs} == {str(user.home / "job.yaml")}
    assert [job["score"] for job in jobs] == [
        p["fidelity"]["distribution"]["value"] for p in points
    ]


@nexus
def test_a_campaign_over_two_vendors_asks_once_and_takes_a_budget_for_each(user):
    other = Ibm()
    other.reset()
    user.environment |= other.environment(user.home)
    command = *SWEEP[:3], "--set=sweep={device: [H2-1, ibm_kingston], adder: [qft, cuccaro]}"
    try:
        assert "max_cost" in user.run(*command, "--yes", status=2).stderr
        command += (f"--set=submit.max_cost_by_unit={json.dumps({'HQC': 300, 'QPU seconds': 20})}",)
        dry = user.run(*command, "--dry-run")
        assert not user.service.requests and not other.requests
        shown = user.run(*command, stdin="y\n", drawing=True).stderr
    finally:
        other.close()
    assert shown.count("Spend up to") == 1 and "300 HQC and 20 QPU seconds" in shown
    for unit in ("HQC", "QPU seconds"):
        prices = [p["cost"]["estimated"] for p in dry.result if p["cost"]["unit"] == unit]
        assert all(f"{price:,.2f} {unit}" in shown for price in [*prices, sum(prices)])
    assert 299 < sent(user)[0] <= 300 + 1e-9
    assert sum(job["cost"] for job in other.jobs.values()) == 20


@each_vendor
def test_an_extension_is_killed_and_is_not_bought_twice(user):
    pilot = user.submit("--wait").result
    extend = "extend", "latest", "--shots=5000", "--yes"
    user.service.fail(user.service.SUBMIT, user.kill, after=True)
    user.run(*extend, status=-signal.SIGKILL)
    assert "still pending" in user.run(*extend, status=2).stderr
    result = user.collect().result
    assert (result["id"], result["shots"], result["status"]) == (pilot["id"], 8000, "completed")
    assert result["cost"]["actual"] == pytest.approx(2 * 12.345)
    np.testing.assert_allclose(result["measured"]["magnitudes"], np.abs(EXPECTED), atol=0.2)
    limit, shots = user.service.ordered(list(user.service.jobs.values())[1])
    assert shots == [5000] and 1980 < limit <= 2000 - 12.345
    assert not any("disagree" in note for note in result["notes"])


@nexus
def test_batches_that_disagree_draw_a_warning(user):
    user.submit("--wait")
    add_circuit = user.service.add_circuit

    def drifted(request):
        turn = {"op": {"type": "PhasedX", "params": ["0.2", "0"]}, "args": [["q", [0]]]}
        request.body["data"]["attributes"]["commands"].insert(0, turn)
        return add_circuit(request)

    user.service.add_circuit = drifted
    assert "disagree" in user.run("extend", "latest", "--shots=3000", "--yes", "--wait").stderr
