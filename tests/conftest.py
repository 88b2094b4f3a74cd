import os

import pytest

# Test processes share two cores, where BLAS and OpenMP thread pools only fight each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QCONV_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield
