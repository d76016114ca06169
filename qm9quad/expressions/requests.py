"""The units that a user asked for, as in `--unit eV` or `--unit gap=eV`, and what they apply to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ..errors import InputError, warn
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
from .evaluation import Evaluation
from .parsing import Expression
from .resolver import Resolver
from .sources import Column, Origin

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
        # The last request that applies wins, and one with a name wins over one without.
        self._requests.sort(key=lambda request: bool(request.name))
        self._used: set[UnitRequest] = set()
        self._targets: dict[tuple[str, bool], str] = {}  # by column, and whether it was named
        self._offered: list[Column] = []

    def convert(self, column: Column, resolver: Resolver, condition: str = "") -> Column:
        """The column in the unit that was asked for. `condition` is the one that it is part of."""
        self._offered.append(column)
        target = column.unit
        for request in self._requests:
            is_named = bool(request.name) and resolver.means(request.name, column)
            is_general = not request.name or is_same_text(request.name, condition)
            if is_named or (is_general and _target(column.unit, request.unit)):
                target = self._use(request, column)
        return column.converted(target)

    def evaluate(self, expression: Expression, resolver: Resolver, purpose: str) -> Evaluation:
        """Compute an expression from columns in the requested units, which thresholds then have."""
        columns = resolver.columns_in(expression, purpose)
        condition = expression.text if expression.is_condition else ""
        converted = {
            name: self.convert(each, resolver, condition) for name, each in columns.items()
        }
        evaluation = Evaluation(expression, converted)
        is_converted = any(converted[name] is not column for name, column in columns.items())
        if is_converted and (evaluation.has_misfit_factor or not evaluation.has_hand_conversion):
            # In `gap * 27.2114` with --unit eV, the factor is meant for the gap in hartree.
            as_given = Evaluation(expression, columns)
            if as_given.has_certain_conversion and not as_given.has_misfit_factor:
                as_given.has_hand_conversion = False  # the request then applies to its result
                return as_given
        return evaluation

    def unit_of(self, evaluation: Evaluation) -> str:
        """The unit in which to give an expression's value. A conversion by hand is not undone."""
        result = Column(
            evaluation.expression.text, Origin.RESULT, evaluation.values, evaluation.unit
        )
        target = result.unit
        for request in self._requests:
            if request.name:
                applies = is_same_text(request.name, result.name)
                applies = applies and not evaluation.expression.is_condition
            else:
                converts = _target(result.unit, request.unit) is not None
                applies = converts and not evaluation.has_hand_conversion
            if applies:
                target = self._use(request, result)
        return target

    def _use(self, request: UnitRequest, column: Column) -> str:
        target = _target(column.unit, request.unit) or request.unit
        required_factor(column.name, column.unit, target)
        if is_atomic(column.unit) and not request.name:
            warn(f"{column.name}: a.u. is taken for the atomic unit of what {target} measures")
        self._used.add(request)
        earlier = self._targets.setdefault((column.name, bool(request.name)), target)
        if factor(earlier, target) != 1:
            warn(f"--unit asks for {column.name} in both {earlier} and {target}; the last is used")
        return target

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
