"""`help` on each public name says what each argument is, and has an example that runs."""

import doctest
import inspect
import re

import pytest
from promises.surface import members, parameters

import abm

_SLOW = {"compare", "tune", "sweep", "stress", "read_results", "ReplayError"}
_SLOW |= {"Comparison", "Tuning", "Results", "Stress", "cut"}


def unexplained(function, arguments):
    names = {argument["name"] for argument in arguments or ()} - {"self"}
    words = set(re.findall(r"\w+", (inspect.getdoc(function) or "").split("Example:")[0]))
    return {name for name in names - words if not name.startswith("_")}


@pytest.mark.parametrize("name", abm.__all__)
def test_each_argument_and_member_is_explained(name):
    public = getattr(abm, name)
    if not inspect.isclass(public):
        assert "Returns:" in public.__doc__
        assert not unexplained(public, parameters(public))
        return
    listed = members(public)
    assert not unexplained(public, listed.pop("()", None))
    for member, arguments in listed.items():
        value = getattr(public, member, None)
        if arguments is not None or isinstance(value, property):
            assert value.__doc__, member
            assert not unexplained(value, arguments), member


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in _SLOW)) for name in abm.__all__]
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(abm, name))
    example = doctest.DocTestParser().get_doctest(text, {"abm": abm}, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (failed, tried > 0) == (0, True)
