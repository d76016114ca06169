"""Computing an expression from its columns, for all molecules at once and with its unit."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..molecules.structures import Array
from ..units import DIMENSIONLESS, factor, multiply, without_per_atom
from .operands import Operand, power, product
from .parsing import ARITHMETIC, COMPARISONS, FUNCTIONS, INEQUALITIES, Expression, Literal
from .sources import Column, Origin

Comparison = tuple[ast.Compare, int]
"""One comparison in an expression: its node, and its place in a chain such as `3 < gap < 6`."""
STRENGTH = re.compile(r"(\w+\.)?f\d+")
"""An oscillator strength, which is known to be a pure number."""


class Difference(NamedTuple):
    """The two sides of a subtraction in an expression, in one unit."""

    texts: tuple[str, str]
    values: tuple[Array, Array]
    unit: str


class Evaluation:
    """An expression's value, and what was found while computing it.

    `columns` has a column for each name as it was typed. A comparison's margin is its left side
    minus its right side. Margins that are given are used in place of the columns they come from.
    If the columns are per atom, the values are a matrix with a row for each atom.
    """

    def __init__(
        self,
        expression: Expression,
        columns: Mapping[str, Column],
        margins: Mapping[Comparison, Array] | None = None,
    ) -> None:
        self.expression, self.columns = expression, columns
        self.margins = dict(margins or {})
        self.names_compared: dict[Comparison, list[str]] = {}
        self.threshold_units: list[str] = []
        self.differences: list[Difference] = []
        self.is_converted_by_hand = False
        """Whether a typed factor, as in `gap * 27.2114`, may be meant as a conversion of units."""
        self.unitless_factors: list[str] = []
        """The columns without a unit that multiply or divide something that has one."""
        with np.errstate(all="ignore"):
            result = self._value(expression.tree)
        self.is_converted_by_hand |= result.is_converted_by_hand
        has_unit = result.has_dimension and not result.is_converted_by_hand
        self.unit = result.unit if has_unit else ""
        self.values: Array = np.asarray(result.values)
        if self.values.dtype.kind == "f" and not margins:
            self.values = np.where(self.is_missing, np.nan, self.values)

    @property
    def is_missing(self) -> Array:
        """For each molecule or atom, whether a number that the expression uses is missing."""
        numeric = (each for each in self.columns.values() if each.origin is not Origin.TEXT)
        found = reduce(np.logical_or, (np.isnan(each.values) for each in numeric), np.array(False))
        return np.asarray(found.any(axis=1, keepdims=True)) if found.ndim == 2 else found

    def names_from(self, origin: Origin) -> list[str]:
        """The typed names whose columns have this origin."""
        return [name for name, column in self.columns.items() if column.origin is origin]

    def _value(self, node: ast.expr) -> Operand:
        match node:
            case ast.Constant(value=str(text)):
                return Operand(np.asarray(text))
            case ast.Constant(value=int(number) | float(number)):
                return Operand.number(number)
            case ast.Name():
                meaning = self.expression.meaning(node)
                if isinstance(meaning, str):
                    return Operand(self.columns[meaning].values, self.columns[meaning].unit)
                return Operand(np.asarray(meaning.value), meaning.unit)
            case ast.Compare():
                truths = [self._compare(node, place) for place in range(len(node.ops))]
                return _truth_value(reduce(np.minimum, truths))
            case ast.BoolOp():
                join = np.minimum if isinstance(node.op, ast.And) else np.maximum
                return _truth_value(reduce(join, map(self._truth, node.values)))
            case ast.UnaryOp(op=ast.Not()):
                return _truth_value(1 - self._truth(node.operand))
            case ast.UnaryOp():
                operand = self._number(node.operand)
                sign = -1 if isinstance(node.op, ast.USub) else 1
                return replace(operand, values=sign * operand.values)
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, node.args)
        assert isinstance(node, ast.BinOp), "the parser allows nothing else"
        return self._arithmetic(node)

    def _number(self, node: ast.expr) -> Operand:
        found = self._value(node)
        if found.values.dtype.kind != "f":
            raise InputError(
                f"{self.expression.text!r} computes with text; compare text by == or != only"
            )
        return found

    def _truth(self, node: ast.expr) -> Array:
        """1 for true, 0 for false, and NaN where a value is missing."""
        return np.abs(np.sign(self._number(node).values))

    def _call(self, name: str, arguments: Sequence[ast.expr]) -> Operand:
        function = FUNCTIONS[name]
        if len(arguments) > 1:
            return self._reduce(function, arguments)
        argument = self._number(arguments[0])
        if name == "norm":
            if argument.values.ndim != 2:
                raise InputError(
                    f"{self.expression.text!r} takes the norm of a number; norm is for vectors "
                    "such as forces, so use abs"
                )
            lengths = function.reduce(argument.values, axis=1, keepdims=True, initial=0)
            return replace(argument, values=lengths)
        values = function(argument.values)
        if name == "abs":
            return replace(argument, values=values)
        if name == "sqrt":
            return power(argument, np.asarray(0.5), values)
        self.is_converted_by_hand |= argument.is_converted_by_hand
        return Operand.number(values)

    def _arithmetic(self, node: ast.BinOp) -> Operand:
        operation = ARITHMETIC[type(node.op)]
        if isinstance(node.op, ast.Sub):
            return self._difference(node.left, node.right)
        if isinstance(node.op, ast.Add | ast.Mod):
            return self._reduce(operation, [node.left, node.right])
        left, right = self._number(node.left), self._number(node.right)
        if isinstance(node.op, ast.Pow):
            return power(left, right.values, operation(left.values, right.values))
        is_product = isinstance(node.op, ast.Mult)
        if is_product and self._is_literal(node.right) and not left.unit:
            return Operand(left.values * right.values, right.unit)  # `model * 1 eV`
        if is_product and self._is_literal(node.left) and not right.unit:
            return Operand(left.values * right.values, left.unit)
        if left.has_dimension and right.has_dimension:
            self._check_converted_once([left, right], [multiply(left.unit, right.unit)[0]])
        for one, other, part in ((left, right, node.left), (right, left, node.right)):
            if not one.unit and other.has_dimension:
                names = self._without_unit(part)
                self.unitless_factors += [each for each in names if not STRENGTH.fullmatch(each)]
        result = product(left, right, 1 if is_product else -1)
        if is_product and result.has_dimension and self._is_atom_count(node.left, node.right):
            return replace(result, unit=without_per_atom(result.unit))
        return result

    def _difference(self, left: ast.expr, right: ast.expr) -> Operand:
        """Subtract. If both sides vary they are kept, in place of any differences within them."""
        earlier = len(self.differences)
        first, second = self._number(left), self._number(right)
        result = self._in_one_unit(np.subtract, [left, right], [first, second])
        if first.values.ndim and second.values.ndim:
            minuend = np.broadcast_to(first.values, result.values.shape)
            texts = self.expression.text_of(left), self.expression.text_of(right)
            unit = result.unit if result.has_dimension and not result.is_converted_by_hand else ""
            sides = minuend, minuend - result.values
            self.differences[earlier:] = [Difference(texts, sides, unit)]
        return result

    def _is_literal(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and isinstance(self.expression.meaning(node), Literal)

    def _without_unit(self, node: ast.expr) -> list[str]:
        return [name for name in self.expression.names(node) if not self.columns[name].unit]

    def _is_atom_count(self, *nodes: ast.expr) -> bool:
        """Whether one of these parts is just the number of atoms."""
        names = [self.expression.names(node) for node in nodes if isinstance(node, ast.Name)]
        return any(self._counts_atoms(each) for each in names)

    def _counts_atoms(self, names: Sequence[str]) -> bool:
        columns = [self.columns[name] for name in names if name in self.columns]
        return any(each.origin is Origin.STRUCTURE and each.name == "atoms" for each in columns)

    def _reduce(self, operation: np.ufunc, nodes: Sequence[ast.expr]) -> Operand:
        """Apply an operation whose operands must have one unit, such as a sum or a maximum."""
        return self._in_one_unit(operation, nodes, list(map(self._number, nodes)))

    def _in_one_unit(
        self, operation: np.ufunc, nodes: Sequence[ast.expr], operands: list[Operand]
    ) -> Operand:
        """Convert the operands to the first unit among them, and then apply the operation."""
        leader = next((each for each in operands if each.has_dimension), None)
        if leader is None:
            values = reduce(operation, [each.values for each in operands])
            if not all(each.unit for each in operands):
                return Operand(values)
            if all(each.is_bare_number for each in operands):
                return Operand.number(values)
            return Operand(values, DIMENSIONLESS)
        names = [name for node in nodes for name in self.expression.names(node)]
        scales = [
            self._scale(node, operand, leader.unit, self._counts_atoms(names))
            for node, operand in zip(nodes, operands, strict=True)
        ]
        self._check_converted_once(operands, scales)
        converted = [scale * each.values for scale, each in zip(scales, operands, strict=True)]
        # Beside a plain r2, the factor in `0.28 * r2` cannot be meant as a conversion.
        by_hand = all(each.is_converted_by_hand for each in operands if each.has_dimension)
        return Operand(reduce(operation, converted), leader.unit, is_converted_by_hand=by_hand)

    def _check_converted_once(self, operands: list[Operand], scales: list[float]) -> None:
        if any(each.is_converted_by_hand for each in operands) and set(scales) != {1}:
            raise converted_twice(self.expression)

    def _scale(self, node: ast.expr, operand: Operand, unit: str, ignore_per_atom: bool) -> float:
        """The factor that brings the operand to this unit."""
        if operand.is_bare_number:
            return 1.0
        if not operand.unit:
            name = next(iter(self._without_unit(node)), self.expression.text_of(node))
            raise InputError(
                f"{self.expression.text!r} combines a value in {unit} with {name}, which has no "
                f"unit; state one in its heading, as in 'gap (eV)', or write "
                f"{name} * 1 {unit} if that is its unit"
            )
        scale = factor(operand.unit, unit)
        # A count has no unit, so `energy / atoms` is in eV. It still compares with eV/atom.
        if scale is None and ignore_per_atom:
            scale = factor(without_per_atom(operand.unit), without_per_atom(unit))
        if scale is None:
            other = operand.unit if operand.has_dimension else "of a count or a ratio"
            raise InputError(
                f"{self.expression.text!r} mixes the units {unit} and {other}, which do not "
                f"convert; correct the expression, or give a coefficient its unit, as in 0.5 {unit}"
            )
        return scale

    def _compare(self, node: ast.Compare, place: int) -> Array:
        test = COMPARISONS[type(node.ops[place])]
        if (node, place) not in self.margins:
            sides = [node.left, *node.comparators][place : place + 2]
            if type(node.ops[place]) not in INEQUALITIES:
                left, right = (self._value(side).values for side in sides)
                if left.dtype.kind != "f" and right.dtype.kind != "f":
                    return np.asarray(test(left, right), float)
            self._measure_margin((node, place), sides)
        margin = self.margins[node, place]
        return np.where(np.isnan(margin), np.nan, test(margin, 0))

    def _measure_margin(self, comparison: Comparison, sides: list[ast.expr]) -> None:
        operands = list(map(self._number, sides))
        margin = self._in_one_unit(np.subtract, sides, operands)
        self.margins[comparison] = margin.values
        self.is_converted_by_hand |= margin.is_converted_by_hand
        names = [self.expression.names(side) for side in sides]
        self.names_compared[comparison] = names[0] + names[1]
        for operand, own_names in zip(operands, names, strict=True):
            if margin.has_dimension and not margin.is_converted_by_hand and not own_names:
                self.threshold_units.append(operand.unit if operand.has_dimension else margin.unit)


def converted_twice(expression: Expression) -> InputError:
    return InputError(
        f"{expression.text!r} has a factor that looks like a conversion of units, and its units "
        "would be converted as well; leave the factor out, and choose the unit with --unit"
    )


def _truth_value(values: Array) -> Operand:
    return Operand(np.asarray(values), DIMENSIONLESS)
