"""The manual's examples run, and its references point at things that exist."""

import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer

import qconv
from qconv.catalog import ADDERS, ENCODINGS
from qconv.cli import app
from qconv.config.presets import PRESETS

ROOT = Path(__file__).resolve().parent.parent
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
NAMED_FILE = r'(?s)```\w+ title="(.*?)"\n(.*?)```'
FIGURE = r"-?\d+(?:,\d{3})*(?:\.\d+)?"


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


def transcript(text):
    """Each qconv command of the console blocks: its words, and the lines shown under it."""
    return [
        (shlex.split(command, comments=True), shown.splitlines())
        for block in re.findall(r"(?s)```console\n(.*?)```", text)
        for command, shown in re.findall(r"(?m)^\$ qconv (.*)\n((?:(?!\$ ).*\n)*)", block)
    ]


def unknown_words(words):
    """The verb of a command if qconv has no such verb, and otherwise the flags that it lacks."""
    verb, *rest = words
    if (command := typer.main.get_command(app).commands.get(verb)) is None:
        return [verb]
    flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
    given = (word.partition("=")[0] for word in rest if word.startswith("--"))
    return [flag for flag in given if flag not in {*flags, "--help"}]


def test_commands_and_flags_exist():
    commands = [words for page in PAGES.values() for words, _ in transcript(page)]
    written = sum(len(re.findall(r"(?m)^\s*\$ qconv ", page)) for page in PAGES.values())
    assert len(commands) == written >= 30
    assert [(words, wrong) for words in commands if (wrong := unknown_words(words))] == []


def test_a_wrong_verb_or_a_part_of_a_flag_is_caught():
    assert unknown_words(["ran", "c.yaml"]) == ["ran"]
    assert unknown_words(["submit", "c.yaml", "--dry", "--wait", "--out=a"]) == ["--dry", "--out"]


def is_printed(line, output):
    """Whether the output has this line, with figures near those shown. `...` stands for any text.

    Fitted angles differ between processors, and so do the shots drawn from them. A figure may be
    off by a quarter, or in a row of values by a twentieth of the largest.
    """

    def figures(texts):
        return [float(text.replace(",", "")) for text in texts]

    def literal(text):
        return r"\s+".join(map(re.escape, re.split(" +", text))).replace(r"\.\.\.", ".*")

    shown = figures(re.findall(FIGURE, line))
    is_row = re.search(rf"( +{FIGURE}){{4}}$", line)
    near = pytest.approx(shown, rel=0.25, abs=max(map(abs, shown)) / 20 if is_row else 0)
    pattern = f"({FIGURE})".join(map(literal, re.split(FIGURE, line)))
    matches = (re.fullmatch(pattern, printed) for printed in output.splitlines())
    return any(found and figures(found.groups()) == near for found in matches)


def test_shown_output_that_is_wrong_is_caught():
    printed = "Accepted   971 of 4,000 shots\nValues  0.5  -1.3  0.02  3"
    assert is_printed("Accepted  990 of ...", printed)
    assert is_printed("Values  0.5  -1.3  0.1  3", printed)
    wrong = [
        "Accepted  500 of ...",
        "Rejected  971 of ...",
        "Accepted",
        "Values  0.5  1.3  0.02  3",
    ]
    assert not any(is_printed(line, printed) for line in wrong)


def follow(page, cli):
    """Run a page's commands in order, but none that needs a vendor. Return how many ran."""
    count = 0
    for words, shown in transcript(page):
        if {"submit", "--submit", "collect", "extend"} & set(words) and "--dry-run" not in words:
            continue
        outcome = cli(*words, *["--workers", 1] * (words[0] == "sweep"))
        assert outcome.exit_code == 0, outcome.output
        missing = [line for line in shown if not is_printed(line, outcome.output)]
        assert not missing, outcome.output
        count += 1
    return count


@pytest.mark.usefixtures("no_drawing")
def test_the_tutorial_gives_the_output_that_it_shows(cli, tmp_path):
    page = PAGES[ROOT / "docs/tutorial.md"]
    for name, text in re.findall(NAMED_FILE, page):
        (tmp_path / name).write_text(text)
    shutil.copy(ROOT / "configs/data/recording.csv", tmp_path)
    assert follow(page, cli) == 7
    beat = np.loadtxt("recording.csv", delimiter=",", skiprows=1)[130:194]
    clean = np.genfromtxt("clean.csv", delimiter=",", names=True)
    np.testing.assert_allclose(clean["time"], beat[:, 0])
    # Away from the ends, the output is the beat without the hum that configs/data/draw.py added.
    without_hum = beat[:, 1] - 0.22 * np.sin(2 * np.pi * 60 * beat[:, 0])
    assert abs(clean["value"] - without_hum)[6:-6].max() < 0.06


@pytest.mark.usefixtures("no_drawing")
def test_the_readme_gives_the_output_that_it_shows(cli, tmp_path):
    page = PAGES[ROOT / "README.md"]
    ((name, text),) = re.findall(NAMED_FILE, page)
    assert re.sub(r"(?m)^#.*\n", "", (ROOT / name).read_text()) == text
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    assert follow(page, cli) == 6


def anchors(page):
    """The anchors that GitHub makes from a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", page))
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_links():
    links = [
        (path, (path.parent / target).resolve() if target else path, anchor)
        for path, page in PAGES.items()
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page)
    ]
    assert len(links) >= 80 and sum(bool(anchor) for *_, anchor in links) >= 20
    broken = [
        f"{path.name}: {linked.name}#{anchor}"
        for path, linked, anchor in links
        if not linked.exists() or (anchor and anchor not in anchors(linked.read_text()))
    ]
    assert broken == []
    in_readme = {linked for path, linked, _ in links if path.name == "README.md"}
    assert set(ROOT.glob("docs/*.md")) <= in_readme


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
