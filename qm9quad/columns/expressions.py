"""Expressions such as `gap < 5` or `abs(energy - model)`, with their units.

Python's parser gives the tree, and only the nodes that are listed here are ever computed.
"""

import ast
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..support.units import factor, is_known

LONGEST, MOST_NODES = 500, 150
COUNT = "1"
"""The unit of what is known to have none. An empty unit is one that is not known."""

ARITHMETIC: dict[type, Any] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply}
ARITHMETIC |= {ast.Div: np.divide, ast.Pow: np.power, ast.Mod: np.mod}
ORDERINGS: dict[type, Any] = {ast.Lt: np.less, ast.LtE: np.less_equal}
ORDERINGS |= {ast.Gt: np.greater, ast.GtE: np.greater_equal}
COMPARISONS = ORDERINGS | {ast.Eq: np.equal, ast.NotEq: np.not_equal}
FUNCTIONS: dict[str, Any] = {"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log}
FUNCTIONS |= {"log10": np.log10, "min": np.minimum, "max": np.maximum}
ALLOWED = (ast.Expression, ast.Name, ast.Constant, ast.Load, ast.BinOp, ast.UnaryOp, ast.BoolOp)
OPERATORS = (ast.Compare, ast.Call, ast.USub, ast.UAdd, ast.Not, ast.And, ast.Or)
# Text in quotes, a name in backticks, or a number with a unit.
SPECIAL = re.compile(
    r"""("[^"]*"|'[^']*')|`([^`]+)`|"""
    r"(?<![\w.])(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+) *"
    r"((?:kcal|kJ)/mol|cm-1|[A-Za-z]+(?:\^\d)?)(?![\w+-])"
)


class Quantity(NamedTuple):
    values: Any
    """Numbers with NaN where one is missing, or texts."""
    unit: str = ""


Columns = Callable[[str], Quantity]


@dataclass(frozen=True)
class Expression:
    text: str
    tree: ast.expr
    symbols: dict[str, str | Quantity]
    """What stands in the tree for each quoted name, and for each number with a unit."""

    @classmethod
    def parse(cls, text: str) -> "Expression":
        symbols: dict[str, str | Quantity] = {}

        def symbol(match: re.Match[str]) -> str:
            if match[1] or (match[4] and not is_known(match[4])):
                return match[0]
            symbols[name := f"_{len(symbols)}_"] = match[2] or Quantity(float(match[3]), match[4])
            return name

        if len(text) > LONGEST:
            raise InputError(
                f"the expression {text[:40]!r}... is over {LONGEST} characters; shorten it"
            )
        try:
            tree = ast.parse(SPECIAL.sub(symbol, text).strip(), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise _unreadable(text, "is no property, and no expression") from None
        if len(nodes := list(ast.walk(tree))) > 2 * MOST_NODES:
            raise InputError(f"the expression {text[:40]!r}... has too many parts; shorten it")
        for node in nodes:
            if not _is_allowed(node):
                raise _unreadable(
                    text, f"holds {ast.unparse(node) or type(node).__name__}, which is not allowed"
                )
        return cls(text, tree.body, symbols)

    def names(self, part: ast.expr | None = None) -> list[str]:
        nodes = list(ast.walk(part or self.tree))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        found = (
            self.symbols.get(node.id, node.id)
            for node in nodes
            if isinstance(node, ast.Name) and node not in called
        )
        return list(dict.fromkeys(name for name in found if isinstance(name, str)))

    @property
    def is_condition(self) -> bool:
        return _is_condition(self.tree)

    def only_orders(self, names: Collection[str]) -> bool:
        """Whether these names occur only within <, <=, > and >=, none of which holds another."""

        def holds(node: ast.expr) -> bool:
            if isinstance(node, ast.BoolOp):
                return all(map(holds, node.values))
            if isinstance(node, ast.UnaryOp) and _is_condition(node):
                return holds(node.operand)
            inner = sum(isinstance(each, ast.Compare) for each in ast.walk(node))
            is_order = isinstance(node, ast.Compare) and all(
                type(op) in ORDERINGS for op in node.ops
            )
            return (is_order and inner == 1) or not set(self.names(node)) & set(names)

        return holds(self.tree)

    def on(self, columns: Columns, margins: Mapping[Any, Any] | None = None) -> "Evaluation":
        evaluation = Evaluation(self, columns, dict(margins or {}))
        with np.errstate(all="ignore"):
            evaluation.result = evaluation.of(self.tree)
        return evaluation


def _unreadable(text: str, cause: str) -> InputError:
    return InputError(
        f"{text!r} {cause}; use numbers, names, + - * / **, < <= > >= == !=, and, or, not, and "
        f"{', '.join(FUNCTIONS)}. Put an odd name between backticks, as in `E(HOMO)` < -5"
    )


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        name = getattr(node.func, "id", "")
        is_sized = len(node.args) >= 2 if name in ("min", "max") else len(node.args) == 1
        return name in FUNCTIONS and is_sized and not node.keywords
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str) or (
            isinstance(node.value, int | float) and abs(node.value) < 1e300
        )
    return isinstance(node, (*ALLOWED, *OPERATORS, *ARITHMETIC, *COMPARISONS))


def _is_condition(node: ast.expr) -> bool:
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_negation or isinstance(node, ast.Compare | ast.BoolOp)


@dataclass
class Evaluation:
    formula: Expression
    columns: Columns
    margins: dict[Any, Any]
    """By comparison, its left side less its right. One that is given is not computed."""
    result: Quantity = field(init=False)
    compared: dict[Any, list[str]] = field(default_factory=dict)
    """The names in each comparison that has a margin."""
    threshold_units: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def of(self, node: Any) -> Quantity:
        if isinstance(node, ast.Constant):
            return Quantity(np.asarray(node.value, str if isinstance(node.value, str) else float))
        if isinstance(node, ast.Name):
            symbol = self.formula.symbols.get(node.id, node.id)
            return self.columns(symbol) if isinstance(symbol, str) else symbol
        if isinstance(node, ast.Compare):
            return self._joined(
                np.minimum, [self._compared(node, at) for at in range(len(node.ops))]
            )
        if isinstance(node, ast.BoolOp):
            join = np.minimum if isinstance(node.op, ast.And) else np.maximum
            return self._joined(join, [self._truth(each) for each in node.values])
        if isinstance(node, ast.UnaryOp):
            if isinstance(node.op, ast.Not):
                return Quantity(1 - self._truth(node.operand), COUNT)
            values, unit = self._number(node.operand)
            return Quantity(-values if isinstance(node.op, ast.USub) else values, unit)
        return self._called(node) if isinstance(node, ast.Call) else self._combined(node)

    def _joined(self, join: Any, truths: list[Any]) -> Quantity:
        return Quantity(reduce(join, truths), COUNT)

    def _truth(self, node: ast.expr) -> Any:
        return np.abs(np.sign(self._number(node).values))

    def _number(self, node: ast.expr) -> Quantity:
        found = self.of(node)
        if np.asarray(found.values).dtype.kind != "f":
            raise InputError(
                f"{self.formula.text!r} computes with text; compare text by == or != only"
            )
        return found

    def _alike(self, nodes: list[ast.expr]) -> tuple[list[Any], str]:
        """Their values in one unit, and that unit."""
        found = list(map(self._number, nodes))
        unit = next((each.unit for each in found if each.unit not in ("", COUNT)), "")
        values = []
        for node, (column, own) in zip(nodes, found, strict=True):
            scale = factor(own, unit) if own and unit else 1.0
            if scale is None:
                raise InputError(
                    f"{self.formula.text!r} mixes the units {unit} and "
                    f"{own.replace(COUNT, 'of a count', own == COUNT)}, which do not convert; "
                    "correct the expression"
                )
            if unit and not own and (names := self.formula.names(node)):
                self.assumptions.append(
                    f"{', '.join(names)} has no unit, and is taken to be in {unit}"
                )
            values.append(scale * column)
        return values, unit or max(each.unit for each in found)

    def _compared(self, node: ast.Compare, at: int) -> Any:
        sides, test = [node.left, *node.comparators][at : at + 2], type(node.ops[at])
        if (node, at) not in self.margins:
            texts = (
                [np.asarray(self.of(side).values) for side in sides]
                if test not in ORDERINGS
                else []
            )
            if texts and all(each.dtype.kind != "f" for each in texts):
                return COMPARISONS[test](*texts).astype(float)
            (left, right), unit = self._alike(sides)
            if unit not in ("", COUNT):
                stated = (self.of(side).unit for side in sides if not self.formula.names(side))
                self.threshold_units += [unit if own in ("", COUNT) else own for own in stated]
            self.margins[node, at] = left - right
            self.compared[node, at] = [name for side in sides for name in self.formula.names(side)]
        margin = self.margins[node, at]
        return np.where(np.isnan(margin), np.nan, COMPARISONS[test](margin, 0))

    def _called(self, node: Any) -> Quantity:
        function, (values, unit) = FUNCTIONS[node.func.id], self._alike(node.args)
        if len(values) > 1:
            return Quantity(reduce(function, values), unit)
        if node.func.id == "sqrt" and unit.endswith("^2"):
            return Quantity(function(values[0]), unit[:-2].strip("()"))
        return Quantity(function(values[0]), unit * (node.func.id == "abs"))

    def _combined(self, node: ast.BinOp) -> Quantity:
        operation = ARITHMETIC[type(node.op)]
        if isinstance(node.op, ast.Add | ast.Sub | ast.Mod):
            values, unit = self._alike([node.left, node.right])
            return Quantity(operation(*values), unit)
        left, right = self._number(node.left), self._number(node.right)
        if isinstance(node.op, ast.Pow):
            is_square = (
                np.ndim(right.values) == 0 and right.values == 2 and left.unit not in ("", COUNT)
            )
            squared = f"{left.unit}^2" if left.unit.isalpha() else f"({left.unit})^2"
            return Quantity(operation(left.values, right.values), squared * bool(is_square))
        one, other = _as_factor(left), _as_factor(right)
        if isinstance(node.op, ast.Div) and one and (scale := factor(one, other)):
            return Quantity(scale * operation(left.values, right.values), COUNT)
        unit = one if other == COUNT else other if one == COUNT and operation is np.multiply else ""
        return Quantity(operation(left.values, right.values), unit)


def _as_factor(quantity: Quantity) -> str:
    """A small plain factor keeps a unit. Any other, such as 27.2, may be meant to change it."""
    is_plain = np.ndim(quantity.values) == 0 and abs(float(quantity.values)) in (0.5, *range(1, 10))
    return quantity.unit or COUNT * is_plain
