"""Every public name explains itself with an example that runs, and refuses the wrong type."""

import doctest
import inspect
import subprocess
import sys
import typing

import numpy as np
import pytest
from pydantic import BaseModel

import qconv

MODULES = (qconv, qconv.operators, qconv.matrices)
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if not inspect.isclass(value)}
METHODS = {
    f"{name}.{member}": value
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for member, value in vars(kind).items()
    if not member.startswith(("_", "model_"))
    and (inspect.isfunction(value) or hasattr(value, "__get__"))
}


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_examples(name, empty_folder, no_drawing):
    text = inspect.getdoc((PUBLIC | METHODS)[name])
    assert text
    test = doctest.DocTestParser().get_doctest(text, {"qconv": qconv}, name, None, 0)
    assert test.examples or name in METHODS, "it has no example"
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(optionflags=flags).run(test)
    assert outcome.failed == 0
    assert outcome.attempted or name in METHODS, "all of its example is skipped"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_arguments_result_and_errors_are_described(name):
    text = inspect.getdoc(FUNCTIONS[name])
    wanted = [f"    {argument}:" for argument in inspect.signature(FUNCTIONS[name]).parameters]
    assert [part for part in ["Args:", *wanted, "Returns:", "Raises:"] if part not in text] == []


def models_in(annotation, found):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        if annotation not in found:
            found.add(annotation)
            for field in annotation.model_fields.values():
                models_in(field.annotation, found)
    else:
        for part in typing.get_args(annotation):
            models_in(part, found)
    return found


@pytest.mark.parametrize("root", [qconv.Config, qconv.Result, qconv.Sweep])
def test_every_field_is_described(root):
    from qconv.config.presets import PRESETS

    models = models_in(root, set(PRESETS.values()) if root is qconv.Config else set())
    fields = {f"{m.__name__}.{key}": f for m in models for key, f in m.model_fields.items()}
    assert len(fields) > 30
    assert sorted(name for name, field in fields.items() if not field.description) == []


CONFIG = {"signal": [1, 2], "kernel": [1, 1]}
RIGHT = {
    "config": CONFIG,
    "source": CONFIG,
    "job": "latest",
    "baseline": "latest",
    "current": "latest",
    "counts": {"0 0": 1},
    "name": "qft",
    "kernel": [1, 1],
    "values": [1, 1],
    "n": 1,
    "amount": 1,
}
"""A good value for each argument that has no default."""


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_argument_of_the_wrong_type_is_an_input_error(name, empty_folder, no_drawing):
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    right = {key: RIGHT[key] for key, known in parameters.items() if known.default is known.empty}
    if parameters.keys() & {"job", "baseline"}:
        qconv.compile(CONFIG)
    if name == "qconv.sweep":
        right["config"] = {**CONFIG, "sweep": {"seed": [1]}}
    if name == "qconv.extend":
        right["shots"] = 1
    for key in parameters:
        with pytest.raises(qconv.InputError) as caught:
            FUNCTIONS[name](**{**right, key: object()})
        assert {"name": "adder", "source": "config"}.get(key, key) in str(caught.value)


@pytest.mark.parametrize(
    "name", [name for name, f in FUNCTIONS.items() if "n" in inspect.signature(f).parameters]
)
def test_a_whole_float_serves_as_n(name):
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    right = {key: RIGHT[key] for key, known in parameters.items() if known.default is known.empty}
    made = [FUNCTIONS[name](**{**right, "n": n}) for n in (2, np.log2(4))]
    assert repr(made[0]) == repr(made[1])
    with pytest.raises(qconv.InputError, match=r"whole number, not 2\.5"):
        FUNCTIONS[name](**{**right, "n": 2.5})


def test_importing_loads_nothing_and_reaches_everything():
    code = "import sys, qconv; assert 'numpy' not in sys.modules; qconv.matrices, qconv.operators"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not hasattr(qconv, "nothing")
