"""The manual's examples run, and its references point at things that exist."""

import pkgutil
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import qconv
from qconv.catalog import ADDERS, ENCODINGS
from qconv.config.presets import PRESETS

ROOT = Path(__file__).parent.parent
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(language):
    pattern = rf"(?s)```{language}\n(.*?)```"
    found = [(path, text) for path, page in PAGES.items() for text in re.findall(pattern, page)]
    return [pytest.param(text, id=path.name) for path, text in found if "runs-on" not in text]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize("text", blocks("yaml"))
def test_config_examples(text, cli, tmp_path):
    (tmp_path / "c.yaml").write_text(text)
    words = ["sweep", "--workers", 1] if "sweep:" in text else ["run"]
    assert cli(*words, "c.yaml").exit_code == 0
    if budget := qconv.load_config("c.yaml").submit.max_cost:
        assert qconv.rebuild_report("latest").cost.estimated <= budget


@pytest.mark.parametrize("text", blocks("console"))
def test_commands_and_flags_exist(text, cli):
    for verb, rest in re.findall(r"(?m)^\$ qconv (\w+)([^#\n]*)", text):
        usage = cli(verb, "--help")
        assert usage.exit_code == 0
        assert all(flag in usage.stdout for flag in re.findall(r"--[\w-]+", rest))


def test_the_tutorial_takes_the_hum_out(cli, tmp_path):
    page = PAGES[ROOT / "docs/tutorial.md"]
    ((name, config),) = re.findall(r'(?s)```yaml title="(.*?)"\n(.*?)```', page)
    (tmp_path / name).write_text(config)
    shutil.copy(ROOT / "configs/data/recording.csv", tmp_path)
    commands = re.findall(r"(?m)^\$ qconv ([^#\n]*)", page)
    assert [cli(*command.split()).exit_code for command in commands] == [0, 0, 0]
    given, clean = (
        np.loadtxt(file, delimiter=",", skiprows=1)[:256, 1]
        for file in ("recording.csv", "clean.csv")
    )
    notch = np.array([1, -np.sqrt(2), 1]) / (2 - np.sqrt(2))
    exact = ndimage.convolve(given, notch, mode="reflect")
    assert 10 * np.log10(exact.var() / np.mean((clean - exact) ** 2)) > 18


def test_the_readme_shows_real_output(cli):
    (shown,) = re.findall(r"(?s)```text\n(.*?)```", PAGES[ROOT / "README.md"])
    printed, figure = cli("run", ROOT / "configs/notch.yaml").stdout, r"\d[\d,]*\.?\d*"
    for line in shown.splitlines():
        # Fitted angles, and so the shots, may differ a little on another processor.
        found = re.search(f"({figure})".join(map(re.escape, re.split(figure, line))), printed)
        numbers = [float(text.replace(",", "")) for text in re.findall(figure, line)]
        assert [float(t.replace(",", "")) for t in found.groups()] == pytest.approx(numbers, 0.2)


def test_links():
    for path, page in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page):
            linked = (path.parent / target) if target else path
            assert linked.exists(), target
            assert not anchor or f"# {anchor.replace('-', ' ')}" in linked.read_text().lower()


def test_the_config_reference_is_complete():
    page = PAGES[ROOT / "docs/config.md"]
    assert [
        name
        for name in [*qconv.Config.model_fields, *ADDERS, *ENCODINGS, *PRESETS]
        if f"`{name}`" not in page
    ] == []


def test_the_paper_map_names_real_functions_and_tests():
    rows = re.findall(r"\| `([\w.]+)` \| `(test_\w+)` \|", PAGES[ROOT / "docs/paper.md"])
    tests = (ROOT / "tests/test_paper.py").read_text()
    assert len(rows) >= 17
    for function, test in rows:
        assert pkgutil.resolve_name(f"qconv.{function}") and f"def {test}(" in tests
