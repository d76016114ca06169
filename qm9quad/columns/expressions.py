"""Parsing expressions such as `gap < 5 eV` or `abs(energy - model)`.

Python's parser gives the syntax tree, and a tree with any node that is not listed here is refused.
Nothing is ever passed to `eval`; `evaluation.py` walks the tree.
"""

import ast
import keyword
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..support.unit_symbols import CASE_CHANGES_THE_MEANING
from ..support.units import check_known, is_known

MOST_CHARACTERS = 500
MOST_NODES = 300

ARITHMETIC: dict[type[ast.AST], np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
}
INEQUALITIES: dict[type[ast.AST], np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
COMPARISONS = INEQUALITIES | {ast.Eq: np.equal, ast.NotEq: np.not_equal}
FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "min": np.minimum,
    "max": np.maximum,
}
OTHER_NODES = (
    *(ast.Expression, ast.Name, ast.Load, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare),
    *(ast.USub, ast.UAdd, ast.Not, ast.And, ast.Or),
)

UNIT_SYMBOL = r"(?:cm\^?[-\u2212]1(?!\d)|[^\W\d]\w*(?:\^-?\d)?)"
# What Python's parser cannot read, and quoted text, which must be left alone.
SPECIAL_SYNTAX = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')"""
    r"|`(?P<name>[^`]+)`"
    r"|(?P<caret>\^)"
    r"|(?<![\w.])(?P<number>(?>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)) *"
    rf"(?P<unit>{UNIT_SYMBOL}(?:/{UNIT_SYMBOL})*)"
)


class Literal(NamedTuple):
    """A number with a unit, as in `5 eV`."""

    value: float
    unit: str


@dataclass(frozen=True)
class Expression:
    """A parsed expression."""

    text: str
    tree: ast.expr
    placeholders: dict[str, str | Literal]
    """Identifiers in the tree that stand for a name in backticks or for a number with a unit."""

    @classmethod
    def of_name(cls, name: str) -> "Expression":
        """The expression that is just this name, whatever characters it holds."""
        return cls(name, ast.Name(name), {})

    @classmethod
    def parse(cls, text: str) -> "Expression":
        """Parse the text, and refuse anything but arithmetic, comparisons and `FUNCTIONS`."""
        if len(text) > MOST_CHARACTERS:
            raise InputError(
                f"the expression {text[:40]!r}... is over {MOST_CHARACTERS} characters; shorten it"
            )
        source, placeholders = _with_placeholders(text)
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source.strip(), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise _unreadable(text, "is no property, and no expression") from None
        if len(nodes := list(ast.walk(tree))) > MOST_NODES:
            raise InputError(f"the expression {text[:40]!r}... has too many parts; shorten it")
        for node in nodes:
            if not _is_allowed(node):
                part = ast.unparse(node) or "an operator"
                raise _unreadable(text, f"holds {part}, which is not allowed")
        return cls(text, tree.body, placeholders)

    def meaning(self, node: ast.Name) -> str | Literal:
        """The column's name, or the number with a unit, that an identifier stands for."""
        return self.placeholders.get(node.id, node.id)

    def names(self, part: ast.expr | None = None) -> list[str]:
        """The names of columns in the expression, or in one part of it."""
        nodes = list(ast.walk(part or self.tree))
        functions = [node.func for node in nodes if isinstance(node, ast.Call)]
        found = [
            self.meaning(node)
            for node in nodes
            if isinstance(node, ast.Name) and node not in functions
        ]
        return list(dict.fromkeys(name for name in found if isinstance(name, str)))

    @property
    def is_name(self) -> bool:
        """Whether it is a single name that was typed as it is."""
        return isinstance(self.tree, ast.Name) and self.tree.id == self.text

    @property
    def is_condition(self) -> bool:
        """Whether its value is true or false, so that its mean is a share."""
        return _is_condition(self.tree)

    def uses_only_in_inequalities(self, names: Collection[str]) -> bool:
        """Whether these names occur only within <, <=, > and >=, none of which holds another."""

        def holds(node: ast.expr) -> bool:
            if isinstance(node, ast.BoolOp):
                return all(map(holds, node.values))
            if isinstance(node, ast.UnaryOp) and _is_condition(node):
                return holds(node.operand)
            if set(self.names(node)).isdisjoint(names):
                return True
            if not isinstance(node, ast.Compare):
                return False
            is_innermost = sum(isinstance(each, ast.Compare) for each in ast.walk(node)) == 1
            return is_innermost and all(type(operator) in INEQUALITIES for operator in node.ops)

        return holds(self.tree)


def _with_placeholders(text: str) -> tuple[str, dict[str, str | Literal]]:
    """The text with an identifier for each name in backticks and each number with a unit."""
    placeholders: dict[str, str | Literal] = {}

    def placeholder(meaning: str | Literal) -> str:
        name = f"_{len(placeholders)}_"
        placeholders[name] = meaning
        return name

    def replaced(match: re.Match[str]) -> str:
        if match["name"]:
            return placeholder(match["name"])
        if match["caret"]:
            return "**"
        if match["text"] or keyword.iskeyword(match["unit"]):
            return match[0]
        # In `5 eV/atoms` the unit ends before the slash, and in `5 eV/atom` it does not.
        symbols = match["unit"].split("/")
        for count in range(len(symbols), 0, -1):
            if is_known(unit := "/".join(symbols[:count])):
                literal = Literal(float(match["number"].replace("_", "")), unit)
                return "/".join([placeholder(literal), *symbols[count:]])
        if CASE_CHANGES_THE_MEANING.fullmatch(symbols[0]):
            check_known(symbols[0])
        return match[0]

    return SPECIAL_SYNTAX.sub(replaced, text), placeholders


def _unreadable(text: str, cause: str) -> InputError:
    return InputError(
        f"{text!r} {cause}; use numbers, names, + - * / **, < <= > >= == !=, and, or, not, and "
        f"{', '.join(FUNCTIONS)}. Put an odd name between backticks, as in `E(HOMO)` < -5"
    )


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        name = getattr(node.func, "id", "")
        has_its_arguments = len(node.args) >= 2 if name in ("min", "max") else len(node.args) == 1
        return name in FUNCTIONS and has_its_arguments and not node.keywords
    if isinstance(node, ast.Constant):
        is_number = isinstance(node.value, int | float) and abs(node.value) < 1e300
        return is_number or isinstance(node.value, str)
    return isinstance(node, (*OTHER_NODES, *ARITHMETIC, *COMPARISONS))


def _is_condition(node: ast.expr) -> bool:
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_negation or isinstance(node, ast.Compare | ast.BoolOp)
