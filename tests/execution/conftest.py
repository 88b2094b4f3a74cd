from datetime import timedelta

import pytest

from qconv.devices import family_of
from standins import memory


@pytest.fixture
def vendor(monkeypatch, tmp_path, no_drawing):
    """H2's vendor, in memory, which takes two programs in a job. Lost requests expire at once."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(memory, "current", memory.MemoryVendor(), raising=False)
    monkeypatch.setattr(type(family_of("H2-1")), "vendor", "standins.memory:current")
    monkeypatch.setattr("qconv.devices.quantinuum.PROGRAMS_PER_JOB", 2)
    monkeypatch.setattr("qconv.execution.vendor.GRACE", timedelta(0))
    monkeypatch.setattr("qconv.report.sweep_pages._drawings", lambda *_: ())
    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setenv("QCONV_POLL_SECONDS", "0.0001")
    return memory.current
