"""An earlier name, until its callers have moved."""

from ..formats.ase_atoms import pieces_from_copy, read_with_ase

__all__ = ["pieces_from_copy", "read_with_ase"]
