import pytest

import qconv
from qconv.config.reading import read_numbers


@pytest.fixture
def given(tmp_path):
    """Write a file from text, bytes or a writer, and read it as a config would."""

    def given(content, name="mes données.csv", key="signal", config=None, **options):
        path = tmp_path / name
        if callable(content):
            content(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        both = dict.fromkeys(("signal", "kernel"), "supplied")
        _, found = read_numbers(
            qconv.load_config({**both, key: {"file": path, **options}, **(config or {})})
        )
        return found[key].values, found[key].notes

    return given


@pytest.fixture
def read(given):
    return lambda *arguments, **options: given(*arguments, **options)[0].tolist()
