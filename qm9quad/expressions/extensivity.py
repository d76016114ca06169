"""Which quantities are extensive, so that dividing them by the number of atoms makes sense.

An extensive quantity, such as a total energy, is proportional to the size of the structure. An
intensive one, such as a gap or the largest force, is not. Units cannot tell an energy from a gap,
so this goes by names, and any other name is taken for a total.
"""

import ast
import re

from ..units import factor, is_per_atom
from .evaluation import Evaluation
from .names import FROM_FORCES, without_alias
from .parsing import Expression

NOT_EXTENSIVE = frozenset(
    {
        *("homo", "lumo", "gap", "band_gap", "bandgap", "homo_lumo_gap"),
        *("fermi", "efermi", "fermi_energy", "fermi_level"),
        *("ip", "ea", "ionization_energy", "ionization_potential", "electron_affinity"),
        *(*FROM_FORCES, "fmax"),
        *("mu", "multiplicity", "temperature", "pressure", "density"),
    }
)
"""Names in lower case. The length of the dipole vector is here since bond dipoles cancel."""
EXCITATION = re.compile(r"[efr][1-9]\d*")
"""The energy, oscillator strength and rotatory strength of an excited state."""
ROTATIONAL_CONSTANTS = ("A", "B", "C")
SUGGESTS_NOT_EXTENSIVE = re.compile(
    r"(?<![a-z])(homo|lumo|(band)?gap|fermi|dipole|force|stress|pressure|temperature|density"
    r"|excitation|wavelength|frequency|per.?atom)(?![a-z])"
)
"""A word of a longer name proves nothing: `gap_pbe` is a gap, but `energy_GAP` is a total."""


def size_exponent(name: str, unit: str) -> float | None:
    """1 if a column is extensive, 0 if it is not, and None if its name leaves that in doubt."""
    name = name.rpartition(".")[2]
    if name == "r2" and unit and factor(unit, "bohr^2"):
        return None  # The electronic spatial extent grows faster than the number of atoms.
    if name in ROTATIONAL_CONSTANTS and unit and factor(unit, "GHz"):
        return 0
    if is_per_atom(unit) or without_alias(name) in NOT_EXTENSIVE or EXCITATION.fullmatch(name):
        return 0
    return None if SUGGESTS_NOT_EXTENSIVE.search(name.lower()) else 1


def size_exponent_of(evaluation: Evaluation) -> float | None:
    """The power of the structure's size to which an expression is proportional, or None."""
    expression = evaluation.expression

    def exponent(node: ast.expr) -> float | None:
        if not expression.names(node):
            return 0
        match node:
            case ast.Name():
                column = evaluation.columns[expression.names(node)[0]]
                return size_exponent(column.name, column.unit)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return exponent(node.operand)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                left, right = exponent(node.left), exponent(node.right)
                if left is None or right is None:
                    return None
                return left + right if isinstance(node.op, ast.Mult) else left - right
            case ast.BinOp(base, ast.Pow(), ast.Constant(int(power) | float(power))):
                return _times(power, exponent(base))
            case ast.Call(ast.Name("sqrt"), [argument]):
                return _times(0.5, exponent(argument))
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp():
                return 0
            case ast.BinOp(op=ast.Add() | ast.Sub()) | ast.Call(ast.Name("abs" | "min" | "max")):
                found = set(map(exponent, _variable_operands(expression, node)))
                return found.pop() if len(found) == 1 else None
        is_intensive = set(map(exponent, _variable_operands(expression, node))) == {0}
        return 0 if is_intensive else None

    return exponent(expression.tree)


def _times(power: float, exponent: float | None) -> float | None:
    return None if exponent is None else power * exponent


def _variable_operands(expression: Expression, node: ast.expr) -> list[ast.expr]:
    """The operands or arguments that are not constants."""
    assert isinstance(node, ast.BinOp | ast.Call), "the parser allows nothing else"
    operands = node.args if isinstance(node, ast.Call) else [node.left, node.right]
    return [each for each in operands if expression.names(each)]
