"""Which quantities are never negative, so that no interval or prediction of them may be.

A column is taken to be so if none of its values is negative, unless its name or unit shows that
this may be chance: differences, components and energies on an arbitrary scale have either sign.
"""

import ast
import re

import numpy as np

from ..expressions.evaluation import Evaluation
from ..molecules.structures import Array
from ..units import factor

SIGNED = re.compile(
    r"\b(d[ehg]|delta\w*|diff\w*|rel(ative)?|err(or)?|change|corr(ection)?|shift|log\w*|p?ka"
    r"|split\w*|spin|triplet|st|charges?|nmr|shielding|rotat(ion|ory)|r\d+|stress|pressure"
    r"|angle|dihedral|torsion)\b|δ|\w [xyz]{1,2}$"
)
MAGNITUDE = re.compile(r"gap|\b(e ?g|e[1-9]\d*|excitation|zpv?e|abs(olute)?|norm|mae|rms[ed]?)\b")
"""These are never negative, although they may be energies."""
ENERGY = re.compile(r"energy|enthalpy|homo|lumo|affinity|potential|\b(heat|[eghu]\d*|ea|ef)\b")


def is_never_negative(name: str, unit: str, values: Array) -> bool:
    """Judge one column, by its values first."""
    words = " ".join(re.findall(r"[^\W_]+", name.lower()))
    if np.any(values < 0) or SIGNED.search(words):
        return False
    return bool(MAGNITUDE.search(words)) or not (ENERGY.search(words) or factor(unit, "eV"))


def gives_no_negative(evaluation: Evaluation) -> bool:
    """Judge an expression by its form, such as an absolute value or a sum of squares."""

    def holds(node: ast.expr) -> bool:
        match node:
            case ast.Constant() | ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return True
            case ast.Call(ast.Name("abs" | "sqrt" | "exp" | "norm")):
                return True
            case ast.Call(ast.Name("max"), arguments):
                return any(map(holds, arguments))
            case ast.Call(ast.Name("min"), arguments):
                return all(map(holds, arguments))
            case ast.BinOp(_, ast.Pow(), ast.Constant(int(power))) if power % 2 == 0:
                return True
            case ast.BinOp(base, ast.Pow()):
                return holds(base)
            case ast.BinOp(left, ast.Add() | ast.Mult() | ast.Div(), right):
                return holds(left) and holds(right)
            case ast.Name():  # A column, or else a number with a unit
                columns = map(evaluation.columns.__getitem__, evaluation.expression.names(node))
                return all(is_never_negative(x.name, x.unit, x.values) for x in columns)
        return False

    return holds(evaluation.expression.tree)
