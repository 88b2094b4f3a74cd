import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import qconv
from qconv.compiler import fingerprint
from qconv.compiler.fit import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("QCONV_CACHE_DIR", str(tmp_path))
    return tmp_path


def saved(number, about="request"):
    return cache.cached(about, np.ones(2), lambda: [(number,)])[0][0]


def test_eviction_leaves_every_file_that_qconv_did_not_write(folder, monkeypatch):
    image = b"SIMPLE  =                    T".ljust(2880)
    theirs = [folder / name for name in ("m31.fit", "a" * 64 + ".fit", "notes.txt")]
    for path in theirs:
        path.write_bytes(image)
        os.utime(path, (0, 0))
    (folder / ("b" * 64 + ".fit")).mkdir()
    monkeypatch.setattr(cache, "MAX_ENTRIES", 2)
    for number in range(5):
        saved(number, about=str(number))
    assert all(path.read_bytes() == image for path in theirs)
    assert len(list(folder.iterdir())) == len(theirs) + 1 + 2


def test_an_entry_is_used_only_by_the_code_that_wrote_it(folder, monkeypatch):
    assert saved(1) == 1
    assert saved(2) == 1
    monkeypatch.setattr(cache, "fingerprint", lambda: "a later release")
    assert saved(3) == 3


def test_a_fit_that_the_disk_refuses_is_still_made_only_once(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("QCONV_CACHE_DIR", str(folder / "file" / "cache"))
    assert [saved(1, "unsaved"), saved(2, "unsaved"), saved(3, "another")] == [1, 1, 3]


def test_the_fingerprint_follows_any_source_file_and_any_library(tmp_path, monkeypatch):
    ignore = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(Path(qconv.__file__).parent, tmp_path / "qconv", ignore=ignore)
    original, afresh = fingerprint.fingerprint(), fingerprint.fingerprint.__wrapped__
    monkeypatch.setattr(fingerprint, "__file__", str(copy / "compiler" / "fingerprint.py"))
    assert afresh() == original
    (copy / "limits.py").write_text("")
    edited = afresh()
    upgraded = {**fingerprint.versions(), "scipy": "99"}
    monkeypatch.setattr(fingerprint, "versions", lambda: upgraded)
    assert len({original, edited, afresh()}) == 3
