"""An earlier name, until its callers have moved."""

from .discover import files_behind

__all__ = ["files_behind"]
