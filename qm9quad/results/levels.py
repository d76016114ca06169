"""Results grouped by level of theory, and the choice of the level to estimate from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..calculations.level import label_key
from ..calculations.requested_level import RequestedLevel, split_suffix
from ..calculations.state_change import StateChange
from ..errors import InputError
from ..expressions.names import match_property
from ..molecules.collection import Molecules
from ..tables.labels import LEVEL_MARK
from .level_names import names_of_levels
from .values import Values


@dataclass
class Results:
    """The values of the molecules `ids` at each level of theory."""

    ids: list[str]
    requests: list[RequestedLevel] = field(default_factory=list)
    """What `jobs` and `compute` were asked for, from oldest to newest."""
    by_level: dict[str, Values] = field(default_factory=dict)
    """By `label_key`. Values whose level is not stated have the key ""."""

    def at(self, label: str) -> Values:
        """Return the values at this level of theory, which start out empty."""
        key = label_key(label)
        if key not in self.by_level:
            self.by_level[key] = Values(self.ids, levels=[label] if label else [])
        return self.by_level[key]

    @property
    def labels(self) -> list[str]:
        """The stated levels that have any value."""
        return [each.levels[0] for key, each in self.by_level.items() if key and each.names]

    @property
    def names(self) -> dict[str, list[str]]:
        """The labels that each name stands for."""
        return names_of_levels(self.labels, self.requests)

    def give_name(self, name: str, label: str) -> None:
        """Name a level, as a file's stem does. The latest request stays the latest."""
        state = StateChange.of_suffix(split_suffix(label)[1])
        self.requests.insert(0, RequestedLevel(label, name, state))

    def named(self, name: str) -> Values:
        """Return the values that have one of `names`, with their failed runs."""
        labels = self.names[name]
        if len(labels) > 1:
            raise InputError(
                f"the outputs named {name} are at several levels of theory: "
                f"{' and '.join(labels)}; move those away that are out of date"
            )
        values = Values(self.ids)
        values.merge(self.at(labels[0]))
        failures = self.at("").failures | self._failures_before_any_output(labels) | values.failures
        values.failures = {key: why for key, why in failures.items() if key not in values.finished}
        return values

    def _failures_before_any_output(self, labels: Sequence[str]) -> dict[str, str]:
        """The failed jobs of a template, whose label lacks what only a finished output states."""
        failures: dict[str, str] = {}
        for request in self.requests:
            failed = self.by_level.get(label_key(request.full_label))
            if failed is not None and any(map(request.covers, labels)):
                failures |= failed.failures
        return failures

    def select_level(self, wanted: Sequence[str] = (), latest: str = "") -> Values:
        """Merge the values at the `wanted` levels with those whose level is not stated.

        If no level is wanted and a property occurs at several, `latest` decides. That is the level
        which `jobs` or `compute` was last asked for.
        """
        stated = {label_key(label): self.at(label) for label in self.labels}
        names = {name.lower(): labels for name, labels in self.names.items()}
        given = {each.name.lower() for each in self.requests}
        chosen, merged = list(stated), Values(self.ids)
        if wanted:
            # A name that qm9quad made up yields to a label that the same text matches.
            texts = [
                label
                for text in wanted
                for label in (
                    names.get(text.lower(), [text])
                    if text.lower() in given or len(_matching_levels(stated, text)) != 1
                    else [text]
                )
            ]
            chosen = list(dict.fromkeys(_the_matching_level(stated, text) for text in texts))
        elif _share_a_property(list(stated.values())):
            chosen = [self._the_latest_level(stated, latest)]
            others = {key: each for key, each in stated.items() if key not in chosen}
            merged.doubt(
                "other_levels",
                f"only the results of {stated[chosen[0]].levels[0]}, the level last asked for, are "
                f"used. --level-of-theory chooses another:{self._describe(others)}",
            )
        parts = [stated[key] for key in chosen] + [self.at("")]
        if _share_a_property(parts):
            mixed = " and ".join(
                each.levels[0] if each.levels else "a table that states none"
                for each in parts
                if each.names
            )
            merged.doubt(
                "mixed_levels",
                f"the results mix levels of theory, which shifts their mean: {mixed}",
            )
        for part in parts:
            merged.merge(part)
        for key, each in self.by_level.items():
            # A level at which every run failed has no values, but its failures still matter.
            if not each.names and (not chosen or key == label_key(latest)):
                merged.failures |= each.failures
        merged.failures |= self._failures_before_any_output(merged.levels)
        finished = merged.finished
        merged.failures = {
            name: reason for name, reason in merged.failures.items() if name not in finished
        }
        return merged

    def _the_latest_level(self, stated: dict[str, Values], latest: str) -> str:
        keys = _matching_levels(stated, latest) if latest else []
        if self.requests and self.requests[-1].label == latest:
            keys = list(map(label_key, filter(self.requests[-1].covers, self.labels)))
        if len(keys) != 1:
            raise InputError(
                "the results are at several levels of theory, which must not be averaged together; "
                f"choose with --level-of-theory, or write NAME.property:{self._describe(stated)}"
            )
        return keys[0]

    def _describe(self, stated: dict[str, Values]) -> str:
        names = {label: name for name, labels in self.names.items() for label in labels}
        return _describe(stated, names)


def labels_at_level(molecules: Molecules, wanted: Sequence[str] = ()) -> Values:
    """Use a data set's labels as the values, at the `wanted` levels of theory if there are any.

    Choosing B3LYP turns the label `gap@B3LYP` into `gap`, and drops `gap@HF`.
    """
    labels = Values.labels_of(molecules)
    if not wanted:
        return labels
    results = Results(molecules.ids)
    for label, column in labels.columns.items():
        name, _, level = label.partition(LEVEL_MARK)
        unit = labels.units.get(label, "")
        results.at(level).add("the data set", {name: np.asarray(column)}, {name: unit})
    values = results.select_level(wanted)
    values.spoiled = {
        name: why for name, why in labels.spoiled.items() if name not in values.columns
    }
    return values


def _share_a_property(parts: list[Values]) -> bool:
    return any(
        match_property(name, earlier.names)
        for position, part in enumerate(parts)
        for earlier in parts[:position]
        for name in part.names
    )


def _matching_levels(stated: dict[str, Values], text: str) -> list[str]:
    """Return the closest matches: of the whole label, of it without its program, or of a part."""
    key = label_key(text)
    whole = [each for each in stated if each == key]
    without_program = [
        each for each in stated if label_key(stated[each].levels[0].partition(" ")[2]) == key
    ]
    return whole or without_program or [each for each in stated if key in each]


def _the_matching_level(stated: dict[str, Values], text: str) -> str:
    if len(keys := _matching_levels(stated, text)) == 1:
        return keys[0]
    if not stated:
        raise InputError("these values do not state a level of theory; leave out --level-of-theory")
    cause = "several levels match" if keys else "there are no results at"
    raise InputError(f"{cause} {text!r}; choose from:{_describe(stated)}")


def _describe(stated: dict[str, Values], names: dict[str, str] | None = None) -> str:
    """List the levels for a message, one on each line. `names` is by label."""
    lines = []
    for each in stated.values():
        label = each.levels[0]
        lines.append(f"\n  {label}: {len(each.finished):,} molecule(s), as in {each.first_source}")
        if names:
            lines.append(f"; named {names[label]}")
    return "".join(lines)
