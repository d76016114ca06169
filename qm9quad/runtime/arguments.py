"""Arguments that may be one name or several."""

from collections.abc import Iterable


def as_list(given: str | Iterable[str] | None) -> list[str]:
    """The names as a list. A string is one name, and None is no name."""
    if given is None:
        return []
    return [given] if isinstance(given, str) else list(given)
