"""Finding a property by the name that a user typed."""

from collections.abc import Collection

from ..errors import InputError, listing

ALIASES = {
    "polarizability": "alpha",
    "polarisability": "alpha",
    "isotropic_polarizability": "alpha",
    "dipole": "mu",
    "dipole_moment": "mu",
}


def match_property(wanted: str, names: Collection[str]) -> str | None:
    """The exact name, else the one that differs in letter case, else an alias."""
    if wanted in names:
        return wanted
    for form in (str.lower, lambda name: ALIASES.get(name.lower(), name.lower())):
        matches = [name for name in names if form(name) == form(wanted)]
        if len(matches) > 1:
            raise InputError(f"{wanted!r} could mean {' or '.join(matches)}; type it exactly")
        if matches:
            return matches[0]
    return None


def find_property(wanted: str, names: Collection[str], where: str) -> str:
    name = match_property(wanted, names)
    if name is None:
        choice = f"choose from {listing(names, 30)}" if names else "there are none"
        raise InputError(f"no property {wanted!r} in {where}; {choice}")
    return name
