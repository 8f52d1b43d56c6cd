"""Every public parameter is described in full, in the function's own docstring."""

import inspect
import re

import pytest
from releases.freeze import signatures
from support.manual import ROOT

import bimodules as bm


@pytest.mark.parametrize("name", signatures())
def test_each_parameter_is_described_once_and_in_place(name):
    space, _, own = name.partition(".")
    function = getattr(getattr(bm, space), own)
    text = inspect.getdoc(function)
    section = re.split(r"\n\n\w[\w ]*\n-{3,}\n", text.partition("Parameters\n----------\n")[2])[0]
    described = re.findall(r"\w+", " ".join(re.findall(r"^\S.*(?=\n    \S)", section, flags=re.MULTILINE)))
    assert sorted(described) == sorted(inspect.signature(function).parameters)
    assert "As for" not in text


@pytest.mark.parametrize("name", signatures())
def test_each_function_has_an_example_and_one_place_in_the_reference(name):
    space, _, own = name.partition(".")
    assert f"bm.{name}(" in inspect.getdoc(getattr(getattr(bm, space), own)).partition("Examples\n---")[2]
    assert (ROOT / "docs/api.md").read_text("utf-8").count(f"   {name}\n") == 1
