"""The logic of sending and collecting, in this process, against a vendor in memory."""

import itertools
import json
import shutil
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

import qconv
import qconv.store
from qconv.counts import CircuitCounts, Outcome
from qconv.store import Store
from qconv.vendors.connection import BusyError, NotFoundError, RefusedError, UnreachableError
from qconv.workflow.hardware.duplicates import fingerprint
from standins.memory import Killed

THREE = {"signal": [1, 2j], "kernel": [1, -0.5], "device": "H2-1", "readout": "amplitudes"}
THREE |= {"encoding": "spectral", "shots": 100, "submit": {"max_cost": 200}}
"""Three programs, which go out as two vendor jobs."""
SWEEP = THREE | {"sweep": {"readout": ["distribution", "amplitudes"]}}


def submit(**more):
    return qconv.submit(THREE | more, yes=True)


def test_counts_add_up_only_with_their_own_circuits():
    first = CircuitCounts("a", given := {Outcome(0, 1): 3})
    given[Outcome(0, 1)] = 99
    total = first + CircuitCounts("a", {Outcome(0, 1): 4, Outcome(1, 0): 1})
    assert total == {Outcome(0, 1): 7, Outcome(1, 0): 1}
    assert (total.shots, total.circuit, first.shots) == (8, "a", 3)
    with pytest.raises(ValueError, match="not those of a"):
        first + CircuitCounts("b", {})
    with pytest.raises(TypeError):
        first[Outcome(0, 0)] = 1


@pytest.mark.parametrize("command", ["submit", "extend", "campaign"])
def test_a_kill_at_any_step_buys_each_shot_once(vendor, monkeypatch, command):
    """The process dies before each write of a record, and before and after each request."""
    run, expected = {
        "submit": (submit, [100] * 3),
        "extend": (lambda: qconv.extend("latest", shots=50, yes=True), [150] * 3),
        "campaign": (lambda: qconv.sweep(SWEEP, submit=True, yes=True), [100] * 4),
    }[command]
    write, steps = qconv.store.write_atomically, iter(())

    def step():
        if next(steps, False):
            raise Killed

    def write_or_die(path, text):
        if path.name in ("job.json", "counts.json", "sweep.json"):
            step()
        write(path, text)

    monkeypatch.setattr(qconv.store, "write_atomically", write_or_die)
    vendor.before_step = step
    if command == "extend":
        qconv.collect(submit())
    Path("jobs").mkdir(exist_ok=True)
    start, earlier = shutil.copytree("jobs", "start"), dict(vendor.jobs)
    for survived in itertools.count():
        shutil.rmtree("jobs")
        shutil.copytree(start, "jobs")
        vendor.jobs, vendor.ending = dict(earlier), None
        steps = iter([False] * survived + [True])
        with suppress(Killed):
            run()
            break
        with suppress(qconv.InputError):  # All of it was sent already.
            run()
        for job in vendor.jobs.values():
            job["ending"] = "completed"
        results = [qconv.collect(job.id) for job in Store("jobs").jobs()]
        assert sorted(vendor.bought.values()) == expected, survived
        assert [shots for result in results for shots in result.readout.shots] == expected
        assert {result.status for result in results} == {"completed"}
        assert sum(job["limit"] for job in list(vendor.jobs.values())[len(earlier) :]) <= 200.000001
    assert survived >= 10


@pytest.mark.parametrize("error", [RefusedError("no"), BusyError("busy")])
def test_a_refusal_spends_nothing_and_blocks_nothing(vendor, error):
    vendor.errors["request"] = [error] * 9
    with pytest.raises(qconv.JobError, match="Nothing was spent"):
        submit()
    vendor.errors.clear()
    assert qconv.collect(submit()).status == "completed" and vendor.bought.total() == 300


@pytest.mark.parametrize("error", [UnreachableError("500"), BusyError("429")])
def test_an_unread_result_keeps_the_job_pending_and_is_never_bought_again(vendor, error):
    job = submit()
    vendor.errors["download"] = [None, *[error] * 99]
    with pytest.raises(qconv.NotFinishedError, match=r"at no cost.*200 of its 300") as waiting:
        qconv.collect(job, wait=True)
    assert waiting.value.result.status == qconv.cancel(job).status == "submitted"
    with pytest.raises(qconv.InputError, match="still pending"):
        submit()
    with pytest.raises(qconv.JobError, match="Nothing was sent"):
        qconv.submit(missing=job, yes=True)
    vendor.errors.clear()
    assert qconv.collect(job).status == "completed" and vendor.bought.total() == 300


def test_a_result_that_is_gone_fails_the_job_and_only_that_is_bought_again(vendor):
    job = submit()
    vendor.errors["download"] = [None, *[NotFoundError("410")] * 2]
    assert qconv.collect(job).status == "failed"
    with pytest.raises(qconv.InputError, match="--missing"):
        submit()
    assert qconv.submit(missing=job, yes=True, wait=True).status == "completed"
    assert vendor.bought.total() == 400


def test_a_written_off_job_that_turns_up_again_is_collected_not_bought(vendor):
    job = submit()
    vendor.jobs["job1"]["is_lost"] = True
    assert qconv.cancel(job).status == "cancelled"
    vendor.jobs["job1"]["is_lost"] = False
    with pytest.raises(qconv.InputError, match="every shot"):
        qconv.submit(missing=job, yes=True)
    assert qconv.collect(job).status == "completed" and vendor.bought.total() == 300


def test_a_late_delivery_is_not_counted_twice_or_in_another_batch(vendor):
    job = submit()
    vendor.jobs["job0"].update(ending="failed", share=0.4)
    qconv.submit(missing=job, yes=True, wait=True)
    vendor.jobs["job0"].update(share=1)
    assert qconv.extend(job, shots=50, yes=True).shots == 150
    batches = Store("jobs").find(job).shots().batches
    assert [batch["main"] for batch in batches] == [[(0, 0, 100)], [(0, 0, 50)]]


@pytest.mark.parametrize("damage", ["garbage", "another job's"])
def test_unusable_counts_are_set_aside_and_every_batch_is_fetched_again(vendor, damage):
    other = qconv.collect(submit(signal=[2, 1]))
    job = qconv.extend(qconv.collect(submit()), shots=50, yes=True)
    text = "{" if damage == "garbage" else (other.files.folder / "counts.json").read_text()
    (job.files.folder / "counts.json").write_text(text)
    for refused in (qconv.rebuild_report, lambda job: qconv.extend(job, shots=1, yes=True)):
        with pytest.raises(qconv.JobError, match="Restore it"):
            refused(job)
    assert qconv.collect(job).measured == job.measured
    assert [path.read_text() for path in job.files.folder.glob("counts-damaged*")] == [text]


def test_a_changed_circuit_file_is_not_paid_for(vendor):
    job = qconv.collect(submit())
    circuit = json.loads(job.files.circuit.read_text())
    job.files.circuit.write_text(json.dumps(circuit | {"commands": circuit["commands"][1:]}))
    with pytest.raises(qconv.JobError, match="has changed"):
        qconv.extend(job, shots=50, yes=True)
    assert vendor.bought.total() == 300


def test_an_extension_that_is_killed_at_its_bill_is_reported_and_not_repeated(vendor):
    job = qconv.collect(submit())
    vendor.errors["bill"] = [Killed()]
    with pytest.raises(Killed):
        qconv.extend(job, shots=50, yes=True)
    assert [qconv.extend(job, shots=50, yes=True).shots for _ in range(2)] == [150, 200]


def test_a_refused_extension_leaves_the_job_whole(vendor):
    job = qconv.collect(submit())
    with pytest.raises(qconv.InputError, match="not confirmed"):
        qconv.extend(job, shots=50)
    with pytest.raises(qconv.InputError, match=r"submit\.max_cost: the added shots"):
        qconv.extend(job, shots=50_000, yes=True)
    vendor.errors["request"] = [RefusedError("no")]
    with pytest.raises(qconv.JobError, match="Nothing was spent"):
        qconv.extend(job, shots=50, yes=True)
    assert qconv.collect(job).readout.shots == [100] * 3
    more = qconv.extend(job, shots=50_000, yes=True, settings={"submit.max_cost": 5000})
    assert (more.status, more.shots) == ("completed", 50_100)
    assert more.cost.actual == pytest.approx(more.cost.estimated) and more.cost.actual < 5000


def test_a_campaigns_points_draw_on_one_budget_ever_after(vendor):
    vendor.ending = None
    campaign = qconv.sweep(SWEEP, submit=True, yes=True)
    assert vendor.limits == pytest.approx(200) and 20 < campaign.cost < 40
    vendor.jobs["job0"]["ending"] = "completed"
    with pytest.raises(qconv.NotFinishedError) as waiting:
        qconv.collect(campaign)
    done, _ = (point.result for point in waiting.value.result.points)
    left = 200 - done.cost.actual - vendor.jobs["job1"]["limit"] - vendor.jobs["job2"]["limit"]
    with pytest.raises(qconv.InputError, match=campaign.id):
        qconv.extend(done, shots=int(left / done.cost.per_shot), yes=True)
    qconv.extend(done, shots=100, yes=True)
    assert vendor.jobs["job3"]["limit"] == pytest.approx(left)


def test_a_campaign_buys_only_the_points_that_are_new(vendor):
    alone = submit(submit={"max_cost": 100})
    first = qconv.sweep(SWEEP, submit=True, yes=True, wait=True)
    assert first.points[1].result.id == alone.id and vendor.bought.total() == 400
    assert qconv.sweep(SWEEP, submit=True).id == first.id and vendor.bought.total() == 400
    wider = SWEEP | {"sweep": {"readout": ["distribution", "amplitudes", "state", "typo"]}}
    found = qconv.sweep(wider, submit=True, yes=True)
    assert vendor.bought.total() == 600 and "typo" in found.points[3].error
    qconv.sweep(SWEEP, submit=True, yes=True, again=True)
    assert vendor.bought.total() == 1000


def test_points_that_take_the_same_shots_are_paid_for_once(vendor):
    swept = {"noise": [1, 3], "mitigation": ["none", "readout"]}
    for _ in range(2):
        found = qconv.sweep(THREE | {"sweep": swept}, submit=True, yes=True)
        assert Counter(point.result.id for point in found.points).most_common()[1][1] == 2
        assert [p.result.config["mitigation"] for p in found.points] == swept["mitigation"] * 2
        assert vendor.bought.total() == 600
    (narrower,) = qconv.sweep(THREE | {"sweep": {"noise": [1]}}, submit=True).points
    assert narrower.result.id == found.points[0].result.id


def test_a_resumed_campaign_applies_new_checks_and_refuses_a_new_mitigation(vendor):
    vendor.errors["request"] = [None, Killed()]
    with pytest.raises(Killed):
        qconv.sweep(SWEEP, submit=True, yes=True)
    with pytest.raises(qconv.InputError, match="mitigation: job"):
        qconv.sweep(SWEEP | {"mitigation": "readout"}, submit=True, yes=True)
    strict = SWEEP | {"expect": {"min_fidelity": 0.999}}
    found = qconv.sweep(strict, submit=True, yes=True, wait=True)
    assert [point.exit_status for point in found.points] == [1, 1] and vendor.bought.total() == 400


def test_automatic_shots_divide_a_campaigns_budget(vendor, caplog):
    config = {"signal": list(range(1, 9)), "kernel": [1, -1], "device": "H2-1", "shots": "auto"}
    config["sweep"] = {"encoding": ["spectral", "weighted", "asymmetric"]}
    wanted = qconv.sweep(config | {"submit": {"max_cost": 1e5}}, submit=True, dry_run=True)
    budget = 15 + 0.5 * (wanted.cost - 15)
    found = qconv.sweep(config | {"submit": {"max_cost": budget}}, submit=True, yes=True)
    assert 0.8 * budget < found.cost <= vendor.limits <= budget + 1e-9
    assert "divided the budget" in caplog.text


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"submit": {"max_cost": 20}}, r"submit\.max_cost: the sweep would cost about"),
        ({"submit": {}}, r"submit\.max_cost: is missing"),
        ({"sweep": {"device": ["H2-1", "ibm_fez"]}}, "billed in HQC and in QPU seconds"),
        ({"sweep": {"submit.max_cost": [50, 60]}}, "cannot be swept"),
        ({"sweep": {"device": ["ideal"]}}, "not a machine"),
    ],
)
def test_a_refused_campaign_sends_and_stores_nothing(vendor, more, words):
    with pytest.raises(qconv.InputError, match=words):
        qconv.sweep(SWEEP | more, submit=True, yes=True)
    assert not vendor.jobs and not Store("jobs").jobs() and not Store("jobs").sweeps()


def test_run_with_any_noise_and_submit_plan_the_same_job(vendor):
    config = {"signal": [3, -1, 4, 1, -5, 9], "kernel": [1, -2], "tiles": "auto", "shots": "auto"}
    config |= {"device": "H2-1", "submit": {"max_cost": 300}}
    sent = qconv.submit(config | {"noise": 7}, dry_run=True)
    for noise in ("none", {"scale": 10, "coherent": 3}):
        ran = qconv.run(config | {"noise": noise})
        assert ran.readout == sent.readout and ran.cost.estimated == pytest.approx(
            sent.cost.estimated
        )
        assert ran.files.circuit.read_text() == sent.files.circuit.read_text()


def test_of_the_mitigations_only_zne_makes_another_job():
    marks = [
        fingerprint({"readout": "values", "submit": {}, "mitigation": mitigation})
        for mitigation in ("none", "readout", "zne", ["readout", "zne"])
    ]
    assert marks[0] == marks[1] != marks[2] == marks[3]
