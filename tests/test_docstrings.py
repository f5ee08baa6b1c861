"""Every public function, class and method has a docstring that covers its arguments and its result.

A method need not repeat what is documented by the one that it overrides, or by the protocol `Policy`.
"""

import functools
import importlib
import inspect
import re
from pathlib import Path
from typing import Protocol

import griffe
import pytest

from released.surface import MODULES, OURS
from ridehail_gym import Policy


def documented(docstring):
    """The names that a Google-style docstring explains, with `return` if it gives a result."""
    names = set()
    for section in griffe.Docstring(docstring, parser="google", parser_options={"warnings": False}).parsed:
        if section.kind.value in ("parameters", "other parameters", "attributes"):
            names |= {entry.name.lstrip("*") for entry in section.value if entry.description}
        elif section.kind.value in ("returns", "yields"):
            names.add("return")
    return names


def gaps_in_function(name, function, overridden=()):
    signature = inspect.signature(function)
    needed = [each for each in signature.parameters if each not in ("self", "cls") and each[0] != "_"]
    needed += ["return"] * (signature.return_annotation not in (None, "None"))
    docstring = inspect.getdoc(function)
    if not docstring:
        return [f"{name} has no docstring"]
    explained = documented(docstring).union(*(documented(inspect.getdoc(each) or "") for each in overridden))
    return [f"{name} leaves out {each}" for each in needed if each not in explained]


def gaps_in_class(name, kind):
    bases = [base for base in kind.__mro__ if base.__module__.startswith((*OURS, __name__))]
    if not kind.__doc__ or kind.__doc__.startswith(f"{kind.__name__}("):  # as dataclasses make one up
        return [f"{name} has no docstring"]
    gaps, is_ours_to_make = [], any({"__init__", "__new__"} & vars(base).keys() for base in bases)
    if is_ours_to_make and Protocol not in kind.__bases__:
        explained = documented(inspect.getdoc(kind)) | documented(kind.__init__.__doc__ or "")
        arguments = [each for each in inspect.signature(kind).parameters if each[0] != "_"]
        gaps += [f"{name} leaves out {each}" for each in arguments if each not in explained]
    for member in sorted({member for base in bases for member in vars(base) if member[0] != "_"}):
        value = inspect.getattr_static(kind, member)
        if isinstance(value, property | functools.cached_property):
            is_explained = inspect.getdoc(value) or member in documented(inspect.getdoc(kind))
            gaps += [] if is_explained else [f"{name}.{member} has no docstring"]
        elif any(member in vars(base) for base in kind.__mro__ if base not in bases) and not value.__doc__:
            continue  # it overrides a method of another library, which documents it
        elif inspect.isfunction(value) or isinstance(value, staticmethod | classmethod):
            overridden = [getattr(base, member) for base in (*bases, Policy) if member in vars(base)]
            gaps += gaps_in_function(f"{name}.{member}", getattr(kind, member), overridden)
    return gaps


def gaps_in(name, value):
    if inspect.isclass(value):
        return gaps_in_class(name, value)
    return gaps_in_function(name, value) if inspect.isfunction(inspect.unwrap(value)) else []


@pytest.mark.parametrize("module", MODULES)
def test_public_names_are_documented(module):
    module = importlib.import_module(module)
    gaps = [gap for name in module.__all__ for gap in gaps_in(name, getattr(module, name))]
    assert not gaps, "\n".join(gaps)


def test_the_site_lists_each_public_module_and_each_page():
    root = Path(__file__).parents[1]
    settings = (root / "mkdocs.yml").read_text(encoding="utf-8")
    assert sorted(re.findall(r"- api/(.*)\.md", settings)) == sorted(MODULES)
    assert not [page for page in root.glob("docs/*.md") if not re.search(rf"[ \[]{page.name}", settings)]


def test_each_kind_of_gap_is_found():
    class Taxi:
        """A vehicle.

        Args:
            seats: For riders.
        """

        def __init__(self, seats, colour) -> None: ...

        @property
        def is_idle(self) -> bool: ...

        def park(self) -> None: ...

        def quote(self, km, **extras) -> float:
            """Price a trip.

            Args:
                **extras: Tolls.
            """

    assert gaps_in("Taxi", Taxi) == [
        "Taxi leaves out colour",
        "Taxi.is_idle has no docstring",
        "Taxi.park has no docstring",
        "Taxi.quote leaves out km",
        "Taxi.quote leaves out return",
    ]
