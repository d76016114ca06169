"""The units that a user asked for, as in `--unit eV` or `--unit gap=eV`, and what they apply to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ..errors import InputError
from ..runtime.arguments import as_list
from ..units import (
    check_known,
    factor,
    is_atomic,
    is_per_atom,
    per_atom,
    required_factor,
    without_per_atom,
)
from .evaluation import Evaluation, converted_twice
from .parsing import Expression
from .resolver import Resolver
from .sources import Column

Assignments = str | Iterable[str] | Mapping[str, str | float] | None
"""Such as "gap=eV", several of those, or {"gap": "eV"}."""


def assignments(given: Assignments) -> list[tuple[str, str]]:
    """Pairs of a property and what is assigned to it. The property is empty if none was named."""
    if isinstance(given, Mapping):
        return [(str(name), str(value)) for name, value in given.items()]
    parts = (str(text).rpartition("=") for text in as_list(given))
    return [(name.strip(), value.strip()) for name, _, value in parts]


def is_same_text(first: str, second: str) -> bool:
    """Whether two expressions differ at most in their spaces, outside quotes."""
    if any(quote in first for quote in "'\"`"):
        return first.strip() == second.strip()
    return first.replace(" ", "") == second.replace(" ", "")


@dataclass(frozen=True)
class UnitRequest:
    """One `--unit`."""

    name: str
    """A property or an expression. If it is empty, the unit is for all that converts to it."""
    unit: str


class UnitRequests:
    """Applies the requested units, and remembers which of them were of use.

    With `per_atom`, values are divided by the number of atoms after they are converted, so a
    request for meV/atom is one for meV.
    """

    def __init__(self, given: Assignments, per_atom: bool = False) -> None:
        self._requests = []
        for name, unit in assignments(given):
            check_known(unit)
            self._requests.append(UnitRequest(name, without_per_atom(unit) if per_atom else unit))
        self._used: set[UnitRequest] = set()
        self._offered: list[Column] = []

    def convert(self, column: Column, resolver: Resolver, condition: str = "") -> Column:
        """The column in the unit that was asked for. `condition` is the one that it is part of."""
        self._offered.append(column)
        named = [each for each in self._requests if resolver.means(each.name, column)]
        general = [
            each
            for each in self._requests
            if (not each.name or is_same_text(each.name, condition))
            and _target(column.unit, each.unit)
        ]
        return column.converted(self._choose(column.name, column.unit, named, general))

    def evaluate(self, expression: Expression, resolver: Resolver, purpose: str) -> Evaluation:
        """Compute an expression from columns in the requested units, which thresholds then have."""
        columns = resolver.columns_in(expression, purpose)
        condition = expression.text if expression.is_condition else ""
        converted = {
            name: self.convert(each, resolver, condition) for name, each in columns.items()
        }
        evaluation = Evaluation(expression, converted)
        for name, column in converted.items():
            if factor(columns[name].unit, column.unit) == 1:
                continue
            if Evaluation(expression, columns).is_converted_by_hand:
                raise converted_twice(expression)
            is_named = any(resolver.means(each.name, column) for each in self._requests)
            for unitless in () if is_named else evaluation.unitless_factors:
                raise InputError(
                    f"{unitless} has no unit, so --unit would change the value of "
                    f"{expression.text!r}; state its unit in its heading, as in "
                    f"'{unitless} ({column.unit})', or write --unit {name}={column.unit} if it is "
                    "a pure number"
                )
        return evaluation

    def unit_of(self, evaluation: Evaluation) -> str:
        """The unit in which to give an expression's value."""
        expression, unit = evaluation.expression, evaluation.unit
        named = [
            each
            for each in self._requests
            if is_same_text(each.name, expression.text) and not expression.is_condition
        ]
        if named and not unit and evaluation.is_converted_by_hand:
            raise converted_twice(expression)
        general = [each for each in self._requests if not each.name and _target(unit, each.unit)]
        return self._choose(expression.text, unit, named, general)

    def _choose(
        self, name: str, unit: str, named: list[UnitRequest], general: list[UnitRequest]
    ) -> str:
        """The unit that these requests ask for. Those that name the property take precedence."""
        self._used.update(named, general)
        targets = [_target(unit, each.unit) or each.unit for each in named or general] or [unit]
        required_factor(name, unit, targets[0])
        if general and not named and is_atomic(unit) and not is_atomic(targets[0]):
            raise InputError(
                f"{name} is in a.u., and its name does not say of what; if that is what "
                f"{targets[0]} measures, write --unit {name}={targets[0]}"
            )
        for other in targets:
            if factor(targets[0], other) != 1:
                raise InputError(
                    f"--unit asks for {name} in both {targets[0]} and {other}; keep one, or name "
                    f"the property, as in --unit {name}={other}"
                )
        return targets[0]

    def check_all_used(self) -> None:
        """Refuse a request that changed nothing, since the user expects it to."""
        for request in self._requests:
            if request in self._used:
                continue
            if request.name:
                names = ", ".join(dict.fromkeys(column.name for column in self._offered))
                raise InputError(
                    f"no property {request.name!r} in the estimates, for --unit; "
                    f"choose from {names}"
                )
            if self._offered:
                first = self._offered[0]
                required_factor(first.name, first.unit, request.unit)


def _target(unit: str, wanted: str) -> str | None:
    """The unit to convert to: `wanted`, or that per atom for a value that is per atom."""
    if factor(unit, wanted):
        return wanted
    if is_per_atom(unit) and factor(unit, per_atom(wanted)):
        return per_atom(wanted)
    return None
