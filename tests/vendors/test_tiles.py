"""A tiled job of signed values, through each vendor's real client."""

import signal

import numpy as np
import pytest

from standins.ibm import Ibm
from standins.nexus import Helios, Nexus
from standins.user import each_vendor, needs_selene, nexus

SIGNAL, KERNEL = np.array([3, -1, 4, 1, -5, 9, 2, -6, 0]), [1, -2]
EXACT = np.convolve(SIGNAL, KERNEL, "same")
"""Three tiles of four samples give three values each."""


@pytest.fixture(autouse=True)
def tiled(user):
    (user.home / "job.yaml").write_text(
        f"signal: {SIGNAL.tolist()}\nkernel: {KERNEL}\ndevice: {user.service.device}\ntiles: 4\n"
        "boundary: same\nencoding: spectral\ndynamic: true\nshots: 3000\nsubmit: {max_cost: 2000}\n"
    )


def sent(user):
    """The sum of the limits, and the shots of every circuit, that the vendor was given."""
    limits, shots = zip(*map(user.service.ordered, user.service.jobs.values()), strict=True)
    return sum(limits), sorted(count for job in shots for count in job)


def assert_right(output):
    values, errors = np.array(output["values"])[:, 0], np.array(output["errors"])
    assert np.all(abs(values - EXACT) < 4 * errors) and errors.max() < 1.5


@pytest.mark.parametrize(
    ("user", "settings"),
    [
        (Nexus, ["pack=false"]),
        (Nexus, ["pack=true", "mitigation=zne"]),
        (Ibm, ["pack=true", "mitigation=zne"]),
        pytest.param(Helios, ["pack=true", "mitigation=zne"], marks=needs_selene),
    ],
    indirect=["user"],
    ids=lambda value: getattr(value, "__name__", None) or " ".join(value),
)
def test_a_tiled_job_is_killed_midway_and_nothing_is_paid_twice(user, settings):
    user.prelude, user.service.minute = user.service.shrink(2), 0
    user.service.fail(user.service.SUBMIT, user.kill, after=True)
    user.submit(*settings, status=-signal.SIGKILL)
    assert len(user.service.jobs) == 1
    result = user.submit(*settings, "--wait", "--output=out.npy").result

    assert len(user.service.jobs) > 1 and len(user.folders) == 1
    limit, shots = sent(user)
    assert limit <= 2000 and shots == sorted(result["readout"]["shots"])
    assert bool(result["readout"]["parts"]) == ("pack=true" in settings)
    assert_right(result["measured"])
    np.testing.assert_allclose(np.load(user.home / "out.npy"), EXACT, atol=3)
    if "mitigation=zne" in settings:
        # The stand-ins have no noise to undo.
        assert result["measured"]["mitigated"]["gain"] == pytest.approx(1, abs=0.1)
        tiles = len(result["readout"]["parts"].get(result["readout"]["settings"][0], "1"))
        plain = result["circuit"]["two_qubit_gates"]
        assert max(user.service.two_qubit_gates()) >= 3 * plain * tiles > 0


@each_vendor
def test_a_lost_tile_is_marked_and_sent_again_alone(user):
    user.prelude, user.service.minute = user.service.shrink(2), 0
    ordered = user.submit("pack=false", "conjugates=false").result["readout"]["shots"]
    lost = next(iter(user.service.jobs.values()))
    lost["status"] = user.service.FAILED
    result = user.collect(status=3).result
    (tile,) = result["measured"]["missing_tiles"]
    gaps = [index for index, value in enumerate(result["measured"]["values"]) if value is None]
    assert gaps == [3 * tile, 3 * tile + 1, 3 * tile + 2] and result["fidelity"]["snr"] is None

    result = user.run("submit", "--missing", "latest", "--yes", "--wait").result
    assert sent(user)[1] == sorted(ordered + user.service.ordered(lost)[1])
    assert not result["measured"]["missing_tiles"] and not result["execution"]["partial"]
    assert_right(result["measured"])


def packings(test):
    """Both vendors, with circuits in turn on one and side by side on the other."""
    cases = [(Nexus, "pack=true"), (Ibm, "pack=true")]
    return pytest.mark.parametrize(("user", "pack"), cases, indirect=["user"])(test)


@packings
def test_an_unreadable_result_is_fetched_later_for_nothing(user, pack):
    user.prelude, user.service.minute = user.service.shrink(1), 0
    ordered = user.submit(pack, "mitigation=zne").result["readout"]["shots"]
    user.service.fail(user.service.RESULTS, 500, times=4, skip=1)
    waiting = user.run("collect", "latest", "--wait", "--output=y.npy", "--junit=j.xml", status=4)
    assert waiting.result["status"] == "submitted" and not (user.home / "y.npy").exists()
    assert "y.npy is not written" in waiting.stderr and "--output FILE" in waiting.stderr
    assert "<error" in (user.home / "j.xml").read_text()
    assert "still pending" in user.submit(pack, "mitigation=zne", status=2).stderr
    assert_right(user.collect().result["measured"])
    assert sent(user)[1] == sorted(ordered)


@packings
def test_a_vendor_job_that_is_gone_is_written_off_and_bought_again_alone(user, pack):
    user.prelude, user.service.minute = user.service.shrink(1), 0
    ordered = user.submit(pack, "mitigation=zne").result["readout"]["shots"]
    lost_id, lost = list(user.service.jobs.items())[1]
    user.service.fail(f".*{lost_id}.*", 404, times=999)
    assert "qconv cancel" in user.collect(status=3).stderr
    assert user.run("cancel", "latest").result["status"] == "cancelled"
    result = user.run("submit", "--missing", "latest", "--yes", "--wait").result
    assert sent(user)[1] == sorted(ordered + user.service.ordered(lost)[1])
    assert result["status"] == "completed"
    assert_right(result["measured"])


@nexus
def test_a_resumed_submit_applies_new_checks_and_refuses_a_new_mitigation(user):
    user.prelude, user.service.minute = user.service.shrink(2), 0
    user.service.fail(user.service.SUBMIT, user.kill, after=True)
    user.submit("pack=false", status=-signal.SIGKILL)
    assert "mitigation" in user.submit("pack=false", "mitigation=readout", status=2).stderr
    assert len(user.service.jobs) == 1
    result = user.submit("pack=false", "expect.min_snr=90", "--wait", status=1).result
    assert [check["name"] for check in result["checks"] if not check["passed"]] == ["min_snr"]
