"""Results kept apart by calculation, their short names, and the choice of one to estimate from."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ..calculations.calculation import XTB, Calculation
from ..calculations.requested_level import NamedCalculation, is_reserved
from ..calculations.result import Result
from ..calculations.state_change import StateChange
from ..errors import Caution, InputError, listing
from ..expressions.names import match_property
from ..molecules.collection import Molecules
from ..runtime.progress import announce
from ..tables.levels import LEVEL_MARK, UNSTATED
from .values import Values

NO_LEVEL = Calculation()
"""The calculation of values that state none."""
IONS = {StateChange(1): "cation", StateChange(-1): "anion"}


@dataclass(frozen=True, eq=False)
class Results:
    """The values of the molecules `ids` for each calculation."""

    ids: list[str]
    runs: Sequence[Result] = ()
    requests: Sequence[NamedCalculation] = ()
    """What `jobs` and `compute` were asked for, from oldest to newest."""
    file_names: Sequence[NamedCalculation] = ()
    """The calculations that are named after the file that holds them."""
    unknown: Sequence[str] = ()
    """The ids that match no molecule."""

    @cached_property
    def by_level(self) -> dict[Calculation, Values]:
        levels = dict.fromkeys(each.calculation for each in self.runs)
        return {each: Values.of(self.ids, self._runs_of([each])) for each in levels}

    def _runs_of(self, calculations: Sequence[Calculation]) -> list[Result]:
        return [run for each in calculations for run in self.runs if run.calculation == each]

    def at(self, calculation: Calculation) -> Values:
        """The values and the failures of exactly this calculation."""
        return self.by_level.get(calculation) or Values(self.ids)

    @property
    def calculations(self) -> list[Calculation]:
        """The stated calculations that have any value."""
        return [each for each, values in self.by_level.items() if each and values.names]

    @cached_property
    def names(self) -> dict[str, list[Calculation]]:
        """What each name stands for. Only a template can lead to several calculations.

        One that the user did not name gets the shortest name that no other would get.
        """
        given = [each for each in (*self.requests, *self.file_names) if each.name]
        names = {
            each.name: found
            for each in given
            if (found := list(filter(each.covers, self.calculations)))
        }
        taken = {each.name.lower() for each in given}
        choices = {
            each: _names_for(each)
            for each in self.calculations
            if not any(each in named for named in names.values())
        }
        for calculation, own in choices.items():
            others = [each for other, each in choices.items() if other != calculation]
            free = (
                name
                for length, name in enumerate(own)
                if name not in {*taken, *(each[length] for each in others)}
                and not is_reserved(name)
            )
            name = next(free, own[-1])
            while name in taken or is_reserved(name):
                name += "_"
            names[name] = [calculation]
            taken.add(name)
        return names

    def named(self, name: str) -> Values:
        """The values that have one of `names`, with their failed runs."""
        found = self._final(self.names[name])
        if len(found) > 1:
            raise InputError(
                f"the outputs named {name} are at several levels of theory: "
                f"{' and '.join(map(str, found))}; move those away that are out of date"
            )
        return self._merged(found)

    def select_level(self, wanted: Sequence[str] = ()) -> Values:
        """The values at the `wanted` levels, and those of other properties that state no level.

        If no level is wanted and a property occurs at several, the latest request decides.
        """
        chosen = [each for text in wanted for each in self._meant_by(text)] or self._default()
        if self.at(NO_LEVEL).names and not self._share_a_property([*chosen, NO_LEVEL], NO_LEVEL):
            chosen.append(NO_LEVEL)
        elif self.at(NO_LEVEL).names and not wanted:
            raise self._several_levels([*chosen, NO_LEVEL])
        values = self._merged(list(dict.fromkeys(chosen)))
        if self.unknown and len(values.finished | set(values.failures)) < len(self.ids):
            message = (
                f"some selected molecules have no result, and {len(self.unknown):,} id(s) in the "
                f"results are not in the selection: {listing(self.unknown)}. Correct any that is "
                "misspelled"
            )
            return values.with_cautions(Caution("unknown_ids", message))
        return values

    def _default(self) -> list[Calculation]:
        stated = self.calculations
        latest = list(filter(self.requests[-1].covers, stated)) if self.requests else []
        if self.requests and not latest and self.requests[-1].calculation.geometry in stated:
            raise self._still_to_come(self.requests[-1].calculation)
        if not self._share_a_property(stated):
            return stated
        chosen = self._final(latest or stated)
        if self._share_a_property(chosen):
            raise self._several_levels(stated)
        if others := [each for each in self._final(stated) if each not in chosen]:
            announce(f"--level-of-theory chooses these results instead:{self._describe(others)}")
        return chosen

    def _final(self, calculations: list[Calculation]) -> list[Calculation]:
        """Leave out those that only prepared another, as B does in A//B."""
        last = {each.calculation for each in self.runs if not each.is_intermediate}
        last = last.difference(*map(_earlier_steps, calculations))
        return [each for each in calculations if each in last] or calculations

    def _merged(self, chosen: list[Calculation]) -> Values:
        """Merge these calculations, with every failure that explains why a value is lacking."""
        failures = dict(self.at(NO_LEVEL).failures)
        # A level at which every run failed has no values, but its failures still matter.
        latest = [each.calculation for each in self.requests[-1:]] if any(chosen) else self.by_level
        for calculation in latest:
            if not self.at(calculation).names:
                failures |= self.at(calculation).failures
        # A template's failed jobs lack what only a finished output states.
        for request in self.requests:
            if any(map(request.covers, chosen)):
                failures |= self.at(request.calculation).failures
        for step in (step for each in chosen for step in _earlier_steps(each)):
            failures |= {key: f"its geometry: {why}" for key, why in self.at(step).failures.items()}
        failed = [Result(key, NO_LEVEL, "", failure=why) for key, why in failures.items()]
        values = Values.of(self.ids, failed + self._runs_of(chosen))
        # results.csv does not state the program's version, and the request does.
        versions = {each.calculation: each.calculation.version for each in self.requests}
        calculations = (
            replace(each, version=each.version or versions.get(each, ""))
            for each in values.calculations
        )
        steps = [*chosen, *(step for each in chosen for step in _earlier_steps(each))]
        times = {(x.id, x.output or x.calculation): x.core_seconds for x in self._runs_of(steps)}
        return replace(values, calculations=tuple(calculations), core_seconds=times)

    def _meant_by(self, text: str) -> list[Calculation]:
        """What --level-of-theory chooses. A name that was made up yields to a matching label."""
        if text.lower() == UNSTATED and self.at(NO_LEVEL).names:
            return [NO_LEVEL]
        found = _closest(self.calculations, Calculation.from_label(text))
        is_given = any(each.name.lower() == text.lower() for each in self.requests)
        for name, named in self.names.items():
            if name.lower() == text.lower() and (is_given or len(found) != 1):
                return self._final(named)
        if len(found) == 1:
            return found
        if not self.calculations:
            raise InputError(
                "these values do not state a level of theory; leave out --level-of-theory"
            )
        cause = "several levels match" if found else "there are no results at"
        raise InputError(f"{cause} {text!r}; choose from:{self._describe(self.calculations)}")

    def _share_a_property(
        self, calculations: list[Calculation], only: Calculation | None = None
    ) -> bool:
        """Whether two of them give the same property. With `only`, that must be one of the two."""
        return any(
            match_property(name, self.at(earlier).names)
            for position, each in enumerate(calculations)
            if only in (None, each)
            for earlier in calculations[:position]
            for name in self.at(each).names
        )

    def _still_to_come(self, calculation: Calculation) -> InputError:
        failures = [f"{key}: {why}" for key, why in self.at(calculation).failures.items()]
        cause = f"have all failed, such as {failures[0]}" if failures else "are still to come"
        return InputError(
            f"the runs of {calculation} {cause}; `qm9quad status` says what to run next. "
            f"--level-of-theory chooses these instead:{self._describe(self.calculations)}"
        )

    def _several_levels(self, calculations: list[Calculation]) -> InputError:
        return InputError(
            "the results are at several levels of theory, which must not be averaged together; "
            "choose with --level-of-theory, or give it twice if two are the same:"
            f"{self._describe(calculations)}"
        )

    def _describe(self, calculations: list[Calculation]) -> str:
        """List them for a message, one on each line."""
        names = {each: f"; named {name}" for name, named in self.names.items() for each in named}
        return "".join(
            f"\n  {each or UNSTATED}: {len(self.at(each).finished):,} molecule(s), as in "
            f"{self.at(each).source}{names.get(each, '')}"
            for each in calculations
        )


def labels_at_level(molecules: Molecules, wanted: Sequence[str] = ()) -> Values:
    """Use a data set's labels as the values, at the `wanted` levels of theory if there are any.

    Choosing B3LYP turns the label `gap@B3LYP` into `gap`, and drops `gap@HF`.
    """
    labels = Values.labels_of(molecules)
    if not wanted:
        return labels
    runs = []
    for label, column in labels.columns.items():
        name, _, level = label.partition(LEVEL_MARK)
        stated, units = Calculation.from_label(level), {name: labels.units.get(label, "")}
        runs += [
            Result(key, stated, "the data set", {name: number}, units=units)
            for key, number in zip(molecules.ids, column[:].tolist(), strict=True)
        ]
    values = Results(molecules.ids, runs).select_level(wanted)
    spoiled = {name: why for name, why in labels.spoiled.items() if name not in values.columns}
    return replace(values, spoiled=spoiled)


def name_of_file(path: Path) -> str:
    """The name of a file's results: pbe0_d3 for PBE0-D3.xyz."""
    return _identifier(path.name.partition(".")[0].replace("-", "_"))


def _earlier_steps(calculation: Calculation) -> Iterator[Calculation]:
    while calculation.geometry is not None:
        calculation = calculation.geometry
        yield calculation


def _closest(calculations: list[Calculation], typed: Calculation) -> list[Calculation]:
    """Those that equal what was typed, or else do without their program, or else contain it."""

    def contains(whole: Calculation | None, part: Calculation | None) -> bool:
        if part is None or whole is None:
            return part is None
        own = replace(whole, geometry=None, force_field="")
        is_within = replace(part, geometry=None, force_field="").key in own.key
        start = part.geometry and replace(part.geometry, optimizes=False)
        return is_within and contains(whole.geometry, start)

    return (
        [each for each in calculations if each == typed]
        or [each for each in calculations if replace(each, program="") == typed]
        or [each for each in calculations if contains(each, typed)]
    )


def _names_for(calculation: Calculation) -> list[str]:
    """From short to long: its method, its level, that with its geometry, and its whole label."""
    state = calculation.state
    ending = IONS.get(state, state.suffix.replace("+", "plus ").replace("-", "minus "))
    whole = replace(calculation, state=StateChange(), force_field="")
    short = replace(whole, program="", fingerprint="", method=whole.method.rpartition(":")[2])
    method = Calculation(short.method, dispersion=short.dispersion)
    labels = [each.label for each in (method, replace(short, geometry=None), short)]
    texts = [*(label.replace(XTB, "xtb") for label in labels), whole.label]
    return [_identifier(f"{text} {ending}") for text in texts]


def _identifier(text: str) -> str:
    words = re.findall(r"[a-z0-9]+", text.lower().replace("-", "").replace("\u03c9", "w"))
    name = "_".join(words)
    return name if name[:1].isalpha() else f"level_{name}".rstrip("_")
