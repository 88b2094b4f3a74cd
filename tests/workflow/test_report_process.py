"""The report is the same whether a second process draws it or not."""

import os

import pytest

from qconv.devices.native import NativeCircuit
from qconv.report import pages
from qconv.workflow import report_process


@pytest.fixture
def job(compiled, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    result = compiled(signal=[1, 2j, -3, 4], kernel=[2, -1j], device="H2-1")
    return result, NativeCircuit(result.compiled_circuit())


def test_the_second_process_draws_the_same_files(job, monkeypatch):
    report_process.start()
    expected = pages.job_pages(*job)
    monkeypatch.delattr(pages, "job_pages")
    assert report_process.job_pages(*job) == expected


def test_the_report_is_drawn_in_process_if_the_second_one_dies(job, monkeypatch):
    report_process.start()
    (process,) = report_process._waiting
    process.kill()
    monkeypatch.setattr(pages, "job_pages", lambda *_: {"report.html": "drawn here"})
    assert report_process.job_pages(*job) == {"report.html": "drawn here"}


def test_no_process_starts_when_one_thread_is_asked_for(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    report_process.start()
    assert report_process._waiting == []
