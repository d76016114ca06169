"""Parsing expressions such as `gap < 5 eV` or `std(energy - proxy.energy)`.

Python's parser gives the syntax tree, and a tree with any node that is not listed here is refused.
Nothing is ever passed to `eval`; `evaluation.py` walks the tree.
"""

import ast
import keyword
import re
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..unit_symbols import CASE_CHANGES_THE_MEANING
from ..units import check_known, is_known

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
    "norm": np.hypot,
}
SUMMARIES = ("mean", "std", "mae", "rmse")
"""Functions of the whole data set. One may enclose an expression, and cannot occur within one."""
OTHER_NODES = (
    *(ast.Expression, ast.Name, ast.Load, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare),
    *(ast.USub, ast.UAdd, ast.Not, ast.And, ast.Or),
)

UNIT_SYMBOL = r"(?:cm\^?[-\u2212]1(?!\d)|[^\W\d]\w*(?:\^-?\d)?)"
QUALIFIED_NAME = re.compile(r"[^\W\d]\w*\.(?:[^\W\d]\w*|`[^`]+`)")
# What Python's parser cannot read, and quoted text, which must be left alone.
SPECIAL_SYNTAX = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')"""
    r"|`(?P<name>[^`]+)`"
    r"|(?P<caret>\^)"
    rf"|(?<![\w.])(?P<qualified>{QUALIFIED_NAME.pattern})"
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
    """Identifiers in the tree that stand for an unusual name, or for a number with a unit."""
    summary: str = ""
    """The one of `SUMMARIES` that encloses the text, if any does. The tree is its argument."""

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
        if len(list(ast.walk(tree))) > MOST_NODES:
            raise InputError(f"the expression {text[:40]!r}... has too many parts; shorten it")
        expression = cls(text, tree.body, placeholders)
        match tree.body:
            case ast.Call(ast.Name(name), [argument], []) if name in SUMMARIES:
                expression = cls(text, argument, placeholders, name)
        for node in ast.walk(expression.tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in SUMMARIES:
                raise InputError(
                    f"{text!r} cannot be computed: each of {', '.join(SUMMARIES)} takes one "
                    "argument and must enclose the whole expression, as in rmse(2 * (a - b))"
                )
            if not _is_allowed(node):
                part = expression.text_of(node) or "an operator"
                raise _unreadable(text, f"holds {part}, which is not allowed")
        return expression

    def text_of(self, part: ast.AST) -> str:
        """One part of the expression, written out."""

        def written(found: re.Match[str]) -> str:
            meaning = self.placeholders.get(found[0], found[0])
            return meaning if isinstance(meaning, str) else f"{meaning.value:g} {meaning.unit}"

        return re.sub(r"\b_\d+_\b", written, ast.unparse(part))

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
        return _is_condition(self.tree) and self.summary in ("", "mean")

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


def names_in(texts: Iterable[str]) -> list[str]:
    """The names that these properties and expressions use."""
    names = []
    for text in texts:
        try:
            names += Expression.parse(text).names()
        except InputError:  # It is one odd name, or is refused once the columns are known.
            names.append(text)
    return list(dict.fromkeys(names))


def by_prefix(names: Iterable[str]) -> dict[str, list[str]]:
    """Group the names such as `xtb.energy` by their prefix in lower case, which is then dropped."""
    grouped: dict[str, list[str]] = {}
    for name in names:
        prefix, dot, rest = name.partition(".")
        if dot and prefix.isidentifier():
            grouped.setdefault(prefix.lower(), []).append(rest)
    return grouped


def _with_placeholders(text: str) -> tuple[str, dict[str, str | Literal]]:
    """The text with an identifier for each unusual name and each number with a unit."""
    placeholders: dict[str, str | Literal] = {}

    def placeholder(meaning: str | Literal) -> str:
        name = f"_{len(placeholders)}_"
        placeholders[name] = meaning
        return name

    def replaced(match: re.Match[str]) -> str:
        if name := match["name"] or match["qualified"]:
            return placeholder(name.replace("`", ""))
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
        f"{', '.join([*FUNCTIONS, *SUMMARIES])}. Put an odd name between backticks, as in "
        "`E(HOMO)` < -5"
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
