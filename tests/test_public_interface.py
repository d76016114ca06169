"""Every public function, class and method lists its parameters and documents them."""

import inspect
from enum import Enum
from importlib import import_module

import pytest
from manual_site.public_names import MODULES, public_members
from numpydoc.validate import validate

# These of numpydoc's checks are left out: the summary starts on the line of the opening quotes
# (GL01), and an extended summary (ES01), "See Also" (SA01) and "Examples" (EX01) are optional.
OPTIONAL_CHECKS = {"GL01", "ES01", "SA01", "EX01"}
# A property needs only a summary. An enumeration's parameters are those of Python's own Enum.
RETURNS_MISSING, PARAMETERS_MISSING = "RT01", "PR01"


def public_objects():
    """Each public object by its full name."""
    objects = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = objects[f"{module.__name__}.{name}"] = getattr(module, name)
            if inspect.isclass(value):
                for member in public_members(value):
                    objects[f"{module.__name__}.{name}.{member}"] = getattr(value, member)
    return objects


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete_and_the_parameters_are_explicit(name):
    value, skipped = PUBLIC[name], set(OPTIONAL_CHECKS)
    if not callable(value):
        skipped.add(RETURNS_MISSING)
    elif inspect.isclass(value) and issubclass(value, Enum | Exception):
        skipped.add(PARAMETERS_MISSING)
    else:
        kinds = {parameter.kind for parameter in inspect.signature(value).parameters.values()}
        assert inspect.Parameter.VAR_KEYWORD not in kinds, "list the parameters: no **keywords"
    errors = [f"{code}: {text}" for code, text in validate(name)["errors"] if code not in skipped]
    assert not errors, "\n".join(errors)
