"""Public docstrings are in numpydoc style, and name every parameter and every result."""

import dataclasses
import inspect
import re
import typing

import pytest

import retherm as rt

pytestmark = pytest.mark.any_width


def public_callables():
    for name in rt.__all__:
        thing = getattr(rt, name)
        if thing is rt.InputError:
            continue
        yield pytest.param(thing, id=name)
        for member, value in inspect.getmembers(thing, inspect.isroutine):
            if inspect.isclass(thing) and not member.startswith("_"):
                yield pytest.param(value, id=f"{name}.{member}")


def section(thing, title):
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def names_in(text):
    """From the entries `name : type` and `one, other : type`."""
    return [name for line in re.findall(r"^(\w[\w, ]*) :", text, re.M) for name in line.split(", ")]


def public(names):
    return sorted(name for name in names if name != "self" and not name.startswith("_"))


@pytest.mark.parametrize("thing", list(public_callables()))
def test_a_docstring_lists_the_parameters_and_the_result(thing):
    signature = inspect.signature(thing)
    assert sorted(names_in(section(thing, "Parameters"))) == public(signature.parameters)
    if not inspect.isclass(thing) and signature.return_annotation not in (None, "None"):
        assert section(thing, "Returns")


@pytest.mark.parametrize("name", ["fit_relaxation", "tau_int"])
def test_a_result_class_lists_its_attributes(name):
    result = typing.get_type_hints(getattr(rt, name))["return"]
    fields = public(field.name for field in dataclasses.fields(result))
    assert sorted(names_in(section(result, "Attributes"))) == fields
