"""Job folders that earlier releases wrote open whole, and decode to the values that they held.

Each case in an archive is a job store. Where its job is still at its vendor,
vendor.json is the stand-in's state, and collected.json is what that release got from it.
"""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

import qconv
from qconv.migrations import upgraded
from qconv.records.base import FORMAT
from qconv.store import Store
from standins.ibm import Ibm
from standins.nexus import Nexus
from standins.user import User

FIXTURES = Path(__file__).parent / "fixtures"
FINISHED = ["tiled", "packed-h2", "packed-ibm", "zne", "untiled-complex"]
FINISHED += ["amplitudes", "amplified", "backend"]
PENDING = ["nexus-tiled-pending", "nexus-packed-partial", "ibm-tiled-partial", "ibm-packed-pending"]
DECODED = ("counts", "magnitudes", "values", "missing_tiles")

pytestmark = pytest.mark.usefixtures("no_drawing")


def cases(first, second):
    """The cases of format 1 and of format 2."""
    both = [(1, case) for case in first] + [(2, case) for case in second]
    return pytest.mark.parametrize(("version", "case"), both)


def unpack(version, case, folder):
    """The job store of a case, copied to `folder`."""
    with tarfile.open(FIXTURES / f"format-{version}.tar.xz") as archive:
        members = [member for member in archive if member.name.split("/")[0] == case]
        archive.extractall(folder, members, filter="data")
    return Store((folder / case).rename(folder / "jobs"))


def assert_holds(new, old, path=""):
    """Every value of the old document is in the new one."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, f"{path}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for new_item, old_item in zip(new, old, strict=True):
            assert_holds(new_item, old_item, path)
    elif old is not None:
        assert new == (pytest.approx(old, abs=1e-6) if isinstance(old, float) else old), path


def assert_same_output(new, old):
    same = {key: old[key] for key in DECODED if key in old}
    if old["phase_groups"]:
        # Under `readout: amplitudes` the values are fitted anew, by a better estimator.
        moves = np.linalg.norm(np.subtract(new["values"], same.pop("values")), axis=1)
        assert np.all(moves < new["errors"])
    assert_holds(new, same)
    if old["mitigated"]:
        assert_holds(new["mitigated"], {key: old["mitigated"][key] for key in ("values", "gain")})


@cases(FINISHED + PENDING, ["extended", "amplified", "bases", "bank", "nexus-packed-partial"])
def test_a_folder_opens_whole_and_decodes_to_the_same_values(version, case, tmp_path):
    (job,) = unpack(version, case, tmp_path).jobs()
    stored = json.loads(text := (job.folder / "result.json").read_text())
    assert stored.pop("format") == version
    opened = qconv.Result.model_validate_json(text)
    assert opened.format == FORMAT and opened._replace(files=job.files) == job.result()
    assert_holds(opened.model_dump(mode="json"), stored)

    rebuilt = qconv.rebuild_report(job.id, jobs_dir=job.folder.parent)
    assert (rebuilt.status, rebuilt.shots) == (stored["status"], stored["shots"])
    assert_holds(rebuilt.model_dump(mode="json"), {key: stored[key] for key in ("cost", "ideal")})
    if stored["measured"]:
        assert_same_output(rebuilt.measured.model_dump(mode="json"), stored["measured"])
        assert_holds(rebuilt.fidelity.snr, stored["fidelity"]["snr"])
    assert all(rebuilt.compiled_circuit(name).n_2qb_gates() for name in rebuilt.readout.settings)
    assert job.result() == rebuilt


@cases(PENDING, ["nexus-packed-partial"])
def test_shots_still_at_a_vendor_block_their_duplicate_and_are_collected(version, case, tmp_path):
    (job,) = unpack(version, case, tmp_path).jobs()
    service = Ibm() if "ibm" in case else Nexus()
    try:
        service.reset()
        vars(service).update(json.loads((tmp_path / "jobs" / "vendor.json").read_text()))
        user, is_packed = User(service, tmp_path), "packed" in case
        config = {"signal": [3, -1, 4, 1, -5, 9, 2, -6, 0], "kernel": [1, -2], "tiles": 4}
        config |= {"boundary": "same", "encoding": "spectral", "shots": 3000, "seed": 1}
        config |= {"pack": is_packed, "mitigation": "zne" if is_packed else "none"}
        config |= {"device": service.device, "submit": {"max_cost": 2000}}
        (tmp_path / "job.yaml").write_text(json.dumps(config))
        assert job.id in user.submit(status=2).stderr
        service.set_status(service.DONE)
        result = user.collect().result
    finally:
        service.close()
    expected = json.loads((tmp_path / "jobs" / "collected.json").read_text())
    assert_same_output(result["measured"], expected["measured"])
    assert_holds(result["cost"], expected["cost"])
    assert result["status"] == "completed" and not service.count(service.SUBMIT)


def test_a_campaign_opens_whole(tmp_path):
    store = unpack(2, "campaign", tmp_path)
    (campaign,) = store.campaigns()
    assert campaign.budgets == {"HQC": 2000}
    results = [qconv.rebuild_report(job, jobs_dir=store.directory) for job in campaign.jobs]
    assert [result.shots for result in results] == [100, 200]
    assert {record.campaign for record in store.records()} == {campaign.id}


def test_a_released_job_is_listed_with_its_figures_and_can_be_extended(cli, tmp_path):
    (job,) = unpack(1, "packed-ibm", tmp_path).jobs()
    stored, (listed,) = job.result(), json.loads(cli("status", "--json").stdout)
    assert (listed["verdict"], listed["score"]) == (stored.verdict, stored.judged_snr)
    extended = qconv.extend(stored, shots=stored.cost.shots)
    assert extended.shots == 2 * stored.shots
    np.testing.assert_allclose(extended.measured.array, stored.measured.array, atol=0.6)


def earliest(name):
    return json.loads((FIXTURES / "format-1" / name).read_text())


def test_the_earliest_results_gain_a_verdict_a_verification_and_a_shape():
    stored = earliest("0c93bf2b4741/result.json")
    result = qconv.Result.model_validate(stored)
    assert stored == earliest("0c93bf2b4741/result.json")
    assert result.verdict == "good" and result.fidelity.control is not None
    assert result.circuit.verification.methods == ["state vector"]
    assert result.ideal.shape == [4] and result.readout.shots == [stored["shots"]] * 2
    np.testing.assert_array_equal(result.ideal.unfiltered, stored["config"]["signal"])


def test_a_syntax_checkers_quote_is_no_bill():
    stored = earliest("0c93bf2b4741/result.json")
    stored["execution"]["kind"], stored["cost"]["actual"] = "syntax check", 12.5
    result = qconv.Result.model_validate(stored)
    assert (result.execution.quoted_cost, result.cost.actual) == (12.5, 0)


def test_a_single_vendor_job_gets_its_shots_limit_ending_and_bill(tmp_path):
    (job,) = Store(shutil.copytree(FIXTURES / "format-1-helios", tmp_path / "jobs")).jobs()
    submission = job.record().submission
    assert submission.shots == {"main": 2000, "overlap": 2000}
    assert submission.limit == job.compiled().config["submit"]["max_cost"]
    assert (submission.ending, submission.bill.cost) == ("completed", 12.345)
    # It has half of its shots, and that release called it completed.
    assert job.record().status == job.shots().status == "failed"


def test_a_refusal_that_only_the_status_showed_is_no_pending_request():
    record = earliest("98627f5ac1a4/job.json")
    record["submission"] |= {"state": "sending", "vendor_job": None}
    assert upgraded("record", record)["submission"]["state"] == "sending"
    assert upgraded("record", record | {"status": "failed"})["submission"]["state"] == "prepared"


@pytest.mark.parametrize("document", [{"format": 1}, {"format": "1"}, {"format": 1, "circuit": 3}])
def test_a_document_that_is_no_result_fails_validation(document):
    with pytest.raises(ValueError, match="is not a result of format"):
        qconv.Result.model_validate(document)
