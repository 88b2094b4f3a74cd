import os

# Test processes share two cores, where thread pools only fight each other.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from typer.testing import CliRunner  # noqa: E402

import qconv  # noqa: E402
from qconv.cli import app  # noqa: E402
from quick_tier import mark_quick  # noqa: E402

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)  # Before `-m quick` deselects the rest.
def pytest_collection_modifyitems(items):
    mark_quick(items)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """An empty fit cache, which xdist's workers share: its entries are written atomically."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "fit-cache"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QCONV_CACHE_DIR", str(folder))
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command, in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QCONV_DEBUG", "1")
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def no_drawing(monkeypatch):
    """Drawing a report takes longer than most small jobs."""
    monkeypatch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})


@pytest.fixture
def compiled(tmp_path, no_drawing):
    return lambda **config: qconv.compile(config, jobs_dir=tmp_path / "jobs")


@pytest.fixture
def ran(tmp_path, no_drawing):
    return lambda **config: qconv.run(config, jobs_dir=tmp_path / "jobs")
