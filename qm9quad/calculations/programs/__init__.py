"""The quantum chemistry programs: the writer of each one's inputs, and the reader of its outputs.

registry.py lists them. A file NAME_input.py has the program's methods and basis sets too.
"""

from .registry import PROGRAMS, VASP

__all__ = ["PROGRAMS", "VASP"]
