"""The emulator as an executor."""

import pytest

SIGNAL = [3, -1, 4, 1, -5, 9, 2, -6]


@pytest.mark.parametrize(
    "more", [{"tiles": 4}, {"readout": "values"}, {"device": "H2-1LE"}], ids=str
)
def test_every_kind_of_job_announces_a_long_emulation_first(ran, monkeypatch, caplog, more):
    monkeypatch.setattr("qconv.workflow.emulating.LONG_SECONDS", 0)
    config = {"signal": SIGNAL, "kernel": [1, -2], "encoding": "spectral", "device": "H2-1"}
    with caplog.at_level("INFO", "qconv"):
        ran(**config | more, noise=2, shots=20)
    first, *progress = (r for r in caplog.records if r.message.startswith("Emulating"))
    assert first.levelname == "WARNING" and "should take about" in first.message and progress
