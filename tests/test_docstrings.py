"""Every public name has a numpydoc docstring that fits its signature, and an example that runs."""

import doctest
import inspect
import pydoc

import numpy as np
import pytest
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString

import fastrbm as rbm


def public_names():
    for module in (rbm, rbm.analytic):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                yield name, item
                for member in (
                    dir(item) if inspect.isclass(item) and item is not rbm.AccuracyWarning else ()
                ):
                    own = inspect.getattr_static(item, member)
                    own = getattr(own, "__func__", own)
                    if member[0] != "_" and (inspect.isfunction(own) or hasattr(own, "__get__")):
                        yield f"{name}.{member}", own


PUBLIC = {name: item for item, name in {item: name for name, item in public_names()}.items()}
CALLABLES = [name for name, item in PUBLIC.items() if callable(item)]


@pytest.mark.parametrize("name", PUBLIC)
def test_public_name_has_a_summary(name):
    assert NumpyDocString(inspect.getdoc(PUBLIC[name]) or "")["Summary"] not in ([], [""])


@pytest.mark.parametrize("name", CALLABLES)
def test_parameters_are_those_of_the_signature_and_help_is_readable(name):
    item = PUBLIC[name]
    sections = NumpyDocString(inspect.getdoc(item))
    if inspect.isclass(item) and not sections["Parameters"] and "__init__" not in vars(item):
        return  # Users do not make it.
    if (
        inspect.isclass(item)
        and hasattr(item, "__dataclass_params__")
        and not sections["Parameters"]
    ):
        assert sections["Attributes"]
        return
    signature = inspect.signature(item)
    described = [word.strip(" *") for p in sections["Parameters"] for word in p.name.split(",")]
    assert described == [p for p in signature.parameters if p not in ("self", "cls")]
    assert len(str(signature)) < 800
    assert "numpy._typing" not in pydoc.render_doc(item)


@pytest.mark.parametrize("name", CALLABLES)
def test_example_runs_and_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, {"rbm": rbm, "np": np}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert tried
    assert not failed
