"""A set of molecules with ids and, where they are known, labels."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .elements import SYMBOLS, formula
from .read_options import ReadOptions, split_options
from .structures import Array, Crystals, Stored, Structures, Texts, blocks

if TYPE_CHECKING:
    import ase
    import pandas as pd

MIXED = (
    "molecules and cells have no mean in common; select from each kind apart, or if the cells are "
    "boxes around molecules, add --ignore-cell"
)
PARTLY_GRAPHS = (
    "some molecules are drawings, and others are coordinates without bonds; for the graph recipe, "
    "choose the SMILES or SDF files with --glob"
)


@dataclass(frozen=True)
class Source:
    """The arguments of `load` that give a set again."""

    dataset: str
    sample: int | None = None
    seed: int = 0
    labels: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)

    def arguments(self) -> dict[str, Any]:
        arguments = asdict(self)
        return arguments.pop("reading") | arguments

    @classmethod
    def of(cls, arguments: dict[str, Any]) -> "Source":
        reading, rest = split_options(arguments)
        return cls(**rest, reading=reading)


class Remarks(dict[str, tuple[str, int]]):
    """What readers said of single records: by remark, its first place and its count."""

    def add(self, remark: str, place: str, count: int = 1) -> None:
        first, earlier = self.get(remark, (place, 0))
        self[remark] = first, earlier + count

    def messages(self) -> list[str]:
        return [
            f"{place}{f' and {count - 1:,} more' * (count > 1)}: {remark}"
            for remark, (place, count) in self.items()
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Molecules:
    """Made by `qm9quad.load`. An integer index gives ase.Atoms; any other gives a subset."""

    structures: Structures
    texts: dict[str, Texts]
    """"id" and "smiles", and "frame" where the molecules may also be known as frame_N."""
    labels: dict[str, Stored] = field(default_factory=dict)
    """One number a molecule for each property, NaN where it is not known."""
    units: dict[str, str] = field(default_factory=dict)
    skipped: tuple[str, ...] = ()
    """The place and the fault of each record that `skip_bad` left out."""
    notes: tuple[str, ...] = ()
    source: Source | None = None
    known_fingerprint: str | None = None
    categories: dict[str, Texts] = field(default_factory=dict)
    """The columns of text."""
    origins: Array | None = None
    """(molecules, 2): the `Origin` of each charge and multiplicity."""
    remarks: Remarks = field(default_factory=Remarks)
    spoiled: dict[str, str] = field(default_factory=dict)
    """For each label with a cell that is no number: its place, and the remedy."""
    id_source: str = ""

    def __len__(self) -> int:
        return len(self.structures)

    @property
    def is_periodic(self) -> bool:
        return isinstance(self.structures, Crystals)

    @property
    def unembedded(self) -> list[str]:
        """The ids of selected molecules that could not be embedded. Their positions are NaN."""
        starts = self.structures.offsets[:-1]
        return self.ids_at(
            np.flatnonzero(np.isnan(self.structures.positions[:][starts]).any(axis=1))
        )

    @cached_property
    def ids(self) -> list[str]:
        return self.texts["id"].tolist()

    def ids_at(self, rows: Array) -> list[str]:
        return self.texts["id"].take(rows).tolist()

    @cached_property
    def smiles(self) -> list[str]:
        """Empty where the source gave none."""
        return self.texts["smiles"].tolist()

    @cached_property
    def formulas(self) -> list[str]:
        return [formula(self.structures.atoms_of(row)[0].tolist()) for row in range(len(self))]

    @property
    def properties(self) -> "pd.DataFrame":
        """The labels, indexed by id. `attrs["units"]` holds the units that are known."""
        import pandas as pd

        columns = {name: column[:] for name, column in self.labels.items()}
        frame = pd.DataFrame(columns, index=pd.Index(self.ids, name="id"))
        frame.attrs["units"] = dict(self.units)
        return frame

    @cached_property
    def rows_by_element(self) -> dict[int, Array]:
        return self.structures.rows_by_element()

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """What others have computed from these molecules, to be used again while they live."""
        return {}

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the ids and structures, in order. Labels are no part of it."""
        if self.known_fingerprint:
            return self.known_fingerprint
        total = hashlib.sha256()
        for rows in blocks(len(self)):
            block, ids = self.structures.take(rows), self.texts["id"].take(rows)
            for array in (*vars(block).values(), *vars(ids).values()):
                total.update(array.tobytes())
        return total.hexdigest()

    def take(self, rows: Array) -> "Molecules":
        return Molecules(
            self.structures.take(rows),
            {name: texts.take(rows) for name, texts in self.texts.items()},
            {name: column[:][rows] for name, column in self.labels.items()},
            self.units,
            categories={name: texts.take(rows) for name, texts in self.categories.items()},
            origins=None if self.origins is None else self.origins[rows],
            spoiled=self.spoiled,
            id_source=self.id_source,
        )

    def annotated(self, **changes: Any) -> "Molecules":
        """The same structures with other labels or notes. What is known of them is kept."""
        changed = replace(self, **changes)
        for name in vars(self).keys() & {"ids", "rows_by_element", "fingerprint"}:
            vars(changed)[name] = vars(self)[name]
        return changed

    def sample(self, size: int, seed: int = 0) -> "Molecules":
        """A random subset, in the set's own order."""
        if not 1 <= size <= len(self):
            raise InputError(f"sample is {size:,}; it must be from 1 to the set's {len(self):,}")
        # A stream of its own, so that the sample is independent of a selection with this seed.
        rng = np.random.default_rng([seed, len(self), size])
        rows = np.sort(rng.choice(len(self), size, replace=False))
        return replace(
            self.take(rows), skipped=self.skipped, notes=self.notes, remarks=self.remarks
        )

    def __getitem__(self, key: Any) -> Any:
        rows: Any = range(len(self))[key] if isinstance(key, int) else np.arange(len(self))[key]
        if np.ndim(rows) == 0:
            return self._atoms(int(rows))
        if not 0 < len(rows) == len(np.unique(rows)):
            raise InputError("a subset needs at least one molecule, and none of them twice")
        return self.take(rows)

    def __iter__(self) -> Iterator["ase.Atoms"]:
        return (self._atoms(row) for row in range(len(self)))

    def _atoms(self, row: int) -> "ase.Atoms":
        import ase

        numbers, positions = self.structures.atoms_of(row)
        if not positions.shape[1]:
            raise InputError("these molecules were read as graphs only, and have no geometry")
        info = {
            "id": self.ids[row],
            "charge": int(self.structures.charges[row]),
            "multiplicity": int(self.structures.multiplicities[row]),
        }
        if self.smiles[row]:
            info["smiles"] = self.smiles[row]
        return ase.Atoms(
            numbers=numbers, positions=positions, info=info, **self.structures.cell_of(row)
        )

    def __repr__(self) -> str:
        elements = " ".join(SYMBOLS[number] for number in self.rows_by_element)
        return f"{len(self):,} molecules of {elements}, with {len(self.labels)} properties"

    def _repr_html_(self) -> str:
        head = self.take(np.arange(min(len(self), 5)))
        frame = head.properties
        frame.insert(0, "formula", head.formulas, allow_duplicates=True)
        return f"<p>{self!r}</p>{frame.to_html(max_cols=12)}"
