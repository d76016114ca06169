"""What is public. The API reference shows these names, and a test validates their docstrings."""

import inspect
from functools import cached_property

MODULES = ("qm9quad", "qm9quad.report", "qm9quad.quadrature")
"""Each name in the `__all__` of these modules is public."""

# These classes also have methods for the package's own use, so their public ones are listed.
LISTED_MEMBERS = {
    "Molecules": ("formulas", "properties"),
    "Recipe": (),
    "Term": (),
    "UniformBox": ("unit",),
    **dict.fromkeys(("Empirical", "Normal", "Domain"), ()),
    # What these override is described once, under Kernel.
    **dict.fromkeys(("Gaussian", "PeriodicSobolev", "OnColumns"), ()),
}


def public_members(cls: type) -> list[str]:
    """The public methods and properties: those listed above, or else all that the class defines."""
    if cls.__name__ in LISTED_MEMBERS:
        return list(LISTED_MEMBERS[cls.__name__])
    return [name for name in vars(cls) if not name.startswith("_") and _is_ours(cls, name)]


def _is_ours(cls: type, name: str) -> bool:
    """Whether a member is code from this package, and not a field or a method of scikit-learn."""
    member = getattr(cls, name)
    if isinstance(member, property | cached_property):
        return True
    return inspect.isroutine(member) and member.__module__.startswith("qm9quad")
