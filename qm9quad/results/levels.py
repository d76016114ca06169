"""Results kept apart by their level of theory, and the choice among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..calculations.level import label_key
from ..columns.names import match_property
from ..errors import InputError
from .values import Values


@dataclass
class Results:
    ids: list[str]
    by_level: dict[str, Values] = field(default_factory=dict)
    """By `label_key`. The key is empty for the values whose level is not stated."""

    def at(self, label: str) -> Values:
        return self.by_level.setdefault(
            label_key(label), Values(self.ids, levels=[label] * bool(label))
        )

    def select_level(self, wanted: Sequence[str] = (), latest: str = "") -> Values:
        """The values at the wanted levels, or else at the only one, or else at the `latest`."""
        stated = {key: each for key, each in self.by_level.items() if key and each.columns}
        keys, merged = list(stated), Values(self.ids)
        if wanted:
            keys = list(dict.fromkeys(_one_of(stated, text) for text in wanted))
        elif _overlap(list(stated.values())):
            keys = _matching(stated, latest) if latest else []
            if len(keys) != 1:
                raise InputError(
                    "the results are at several levels of theory, which must not be averaged "
                    f"together; choose with --level-of-theory:{_listed(stated)}"
                )
            others = {key: each for key, each in stated.items() if key not in keys}
            merged.doubt(
                "other_levels",
                f"only the results of {stated[keys[0]].levels[0]}, the level last asked for, are "
                f"used. --level-of-theory chooses another:{_listed(others)}",
            )
        parts = [stated[key] for key in keys] + [self.at("")]
        if _overlap(parts):
            names = " and ".join(
                each.levels[0] if each.levels else "a table that states none"
                for each in parts
                if each.columns
            )
            merged.doubt(
                "mixed_levels",
                f"the results mix levels of theory, which shifts their mean: {names}",
            )
        for part in parts:
            merged.merge(part)
        for key, each in self.by_level.items():
            if not each.columns and (not keys or key == label_key(latest)):
                merged.failures |= each.failures
        finished = merged.finished
        merged.failures = {
            name: why for name, why in merged.failures.items() if name not in finished
        }
        return merged


def _overlap(parts: list[Values]) -> bool:
    """Whether two of them give the same property."""
    return any(
        match_property(name, earlier.columns)
        for place, part in enumerate(parts)
        for earlier in parts[:place]
        for name in part.columns
    )


def _matching(stated: dict[str, Values], text: str) -> list[str]:
    """The closest: the whole label, the label without its program, or any part of it."""
    key = label_key(text)
    tiers = (
        [each for each in stated if each == key],
        [each for each in stated if label_key(stated[each].levels[0].partition(" ")[2]) == key],
        [each for each in stated if key in each],
    )
    return next(filter(None, tiers), [])


def _one_of(stated: dict[str, Values], text: str) -> str:
    if len(keys := _matching(stated, text)) == 1:
        return keys[0]
    if not stated:
        raise InputError("these values do not state a level of theory; leave out --level-of-theory")
    cause = "several levels match" if keys else "there are no results at"
    raise InputError(f"{cause} {text!r}; choose from:{_listed(stated)}")


def _listed(stated: dict[str, Values]) -> str:
    return "".join(
        f"\n  {each.levels[0]}: {len(each.finished):,} molecule(s), as in {each.first_source}"
        for each in stated.values()
    )
