"""Which quantities are extensive, so that dividing them by the number of atoms makes sense.

An extensive quantity, such as a total energy, is proportional to the size of the structure. An
intensive one, such as a gap or the largest force, is not. Units cannot tell an energy from a gap,
so this goes by names too, and a name that is not known is neither.
"""

import ast
import re

from ..errors import InputError
from ..molecules.collection import Molecules
from ..units import DIMENSIONLESS, factor, is_per_atom
from .evaluation import Evaluation
from .names import METHOD_NAME, without_alias
from .parsing import QUALIFIED_NAME, Expression

INTENSIVE_UNIT = re.compile(r"[GMk]?(Pa|bar|Hz)|atm|K|°C|ppm|%|nm|deg|°|g/(cm\^?3|mL)")
INTENSIVE_WORD = re.compile(
    r"\b((band)?gap|e ?g|egap|homo|lumo|vbm|cbm|e?fermi|work ?function|ip|ea|ionization|affinity"
    r"|hull|excitation|wavelength|frequency|mu|dipole|forces?|fmax|stress|pressure|temperature"
    r"|density|modulus|multiplicity|(per ?|average )atom)\b"
)
"""The length of the dipole vector is here since bond dipoles cancel."""
EXCITATION = re.compile(r"[efr][1-9]\d*")
"""An excited state's energy or strength, or QM9's r2, which grows faster than the size."""
ATOMIZATION = re.compile(r"(?i)[uhg](0|298)?_atom")
"""The atomization energies of QM9."""
EXTENSIVE_WORD = re.compile(
    r"energy|enthalpy|entropy|gibbs|[eghsu](0|298|tot|el|pot|kin)?|zpv?e|c[vp]|capacity|volume"
    r"|mass|alpha|polari[sz]ability|atoms|electrons|charge"
)
QUALIFIER = re.compile(
    r"tot(al)?|free|pot(ential)?|kinetic|electronic|internal|thermal|scf|zero|point|heat|cell|qh|t"
    r"|atomization|dispersion|correlation|isotropic|heavy|final|(un)?corrected|ref(erence)?|true"
    r"|model|ml|pred(icted)?|\d+k?"
)
"""Words that leave a total a total, as `formation` and `surface` may not."""


def is_extensive(name: str, unit: str, evaluation: Evaluation | None = None) -> bool:
    """Whether `--per-atom` divides a result or an expression. It is an error if that is unclear."""
    exponent = size_exponent_of(evaluation) if evaluation else size_exponent(name, unit)
    if exponent is None or (exponent > 0 and exponent != 1):
        divided = f"({name})" if evaluation and not evaluation.expression.is_name else name
        divided = divided if evaluation or name.isidentifier() else f"`{name}`"
        raise InputError(
            f"--per-atom divides only what is known to be proportional to the number of atoms, "
            f"and {name} is not; choose the properties with -p, and write "
            f'-p "{divided} / atoms" if this one is to be divided'
        )
    return exponent == 1


def check_comparable(
    molecules: Molecules, name: str, unit: str, evaluation: Evaluation | None = None
) -> None:
    """Refuse a mean of total energies over cut clusters, whose formulas depend on the cut."""
    if molecules.solute_sizes is None or len(set(molecules.formulas)) == 1:
        return
    if evaluation and evaluation.differences:
        return
    exponent = size_exponent_of(evaluation) if evaluation else size_exponent(name, unit)
    if exponent == 1 and factor(unit, "Ha"):
        raise InputError(
            f"{name} is a total for each cluster, and the clusters differ in their formulas, so "
            "its mean says only which atoms were cut out; choose other properties with -p, such "
            "as gap, or a difference of two energies"
        )


def size_exponent(name: str, unit: str) -> float | None:
    """1 if a column is extensive, 0 if it is not, and None if its name and unit do not tell."""
    name = name.partition("@")[0]
    if QUALIFIED_NAME.fullmatch(name) and not name.startswith("T."):  # GoodVibes writes T.S.
        name = name.partition(".")[2]
    if is_per_atom(unit) or INTENSIVE_UNIT.fullmatch(unit) or EXCITATION.fullmatch(name):
        return 0
    if ATOMIZATION.fullmatch(name):
        return 1
    # In energy_GAP, that word is the Gaussian approximation potential.
    text = without_alias(re.sub(r"(?<=energy_)GAP|GAP(?=_energy)", "model", name))
    words = re.findall(r"[^\W_]+", text)
    if INTENSIVE_WORD.search(" ".join(words)):
        return 0
    others = [word for word in words if not EXTENSIVE_WORD.fullmatch(word)]
    is_total = all(QUALIFIER.fullmatch(word) or METHOD_NAME.search(word) for word in others)
    is_count = unit == DIMENSIONLESS and name.startswith("n_")
    return 1 if is_count or (is_total and others != words) else None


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
                if left is None and right == 1 and isinstance(node.op, ast.Div):
                    return 0  # The user has divided it by the size.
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
                # In `energy - model`, the known term tells what the other is.
                found = map(exponent, _variable_operands(expression, node))
                return max((each for each in found if each is not None), default=None)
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
