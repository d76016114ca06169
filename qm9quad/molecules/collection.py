"""`Molecules`: a set of structures with their ids and any known values (labels)."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..errors import InputError
from .elements import SYMBOLS, formula
from .read_options import ReadOptions
from .structures import Array, Crystals, Stored, Structures, Texts, blocks
from .timeline import Timeline

if TYPE_CHECKING:
    import ase
    import pandas as pd

NAMED_DATASETS = ("qm9", "qm9-sample")
FRAMES = re.compile(r"(?<=.)@-?\d*(:-?\d*){0,2}$")
"""The slice at the end of a path: @start:stop:step."""
USUAL_FORCE_FIELD = "MMFF94"
EMBEDDING_FAILED = "RDKit finds no 3D geometry for it"
MIXED = (
    "molecules and periodic cells cannot be averaged together; select from each kind separately, "
    "or if the cells are boxes around molecules, add --ignore-cell"
)
PARTLY_GRAPHS = (
    "some molecules are drawings, and others are coordinates without bonds; for the graph recipe, "
    "choose the SMILES or SDF files with --glob"
)


@dataclass(frozen=True)
class DatasetSource:
    """The arguments of `load` that read a data set again. A selection stores them."""

    dataset: str
    sample: int | None = None
    seed: int = 0
    labels: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    others: tuple[str, ...] = ()
    """The further data sets, if there are several."""

    def arguments(self) -> dict[str, Any]:
        """All fields and reading options, in one flat mapping."""
        arguments = asdict(self)
        return arguments.pop("reading") | arguments

    @classmethod
    def of(cls, arguments: dict[str, Any]) -> "DatasetSource":
        """The inverse of `arguments`. Those that state no version are of the first."""
        arguments = {"version": 1} | arguments | {"others": tuple(arguments.get("others", ()))}
        names = {each.name for each in fields(ReadOptions)} & arguments.keys()
        reading = ReadOptions(**{name: arguments.pop(name) for name in names})
        return cls(**arguments, reading=reading)

    def with_paths(self, convert: Callable[[str], str]) -> "DatasetSource":
        """Convert each path, as from absolute to relative. Named data sets and slices are kept."""

        def converted(dataset: str) -> str:
            if dataset in NAMED_DATASETS:
                return dataset
            frames = match[0] if (match := FRAMES.search(dataset)) else ""
            path = convert(dataset.removesuffix(frames))
            return (f"./{path}" if path in NAMED_DATASETS else path) + frames

        topology = self.reading.topology
        return replace(
            self,
            dataset=converted(self.dataset),
            others=tuple(map(converted, self.others)),
            labels=self.labels and convert(self.labels),
            reading=replace(self.reading, topology=topology and convert(topology)),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Molecules:
    """A set of molecules or periodic structures, with their ids and any known values.

    Make one with `qm9quad.load`. `len` gives the number of structures, and iterating gives each as
    `ase.Atoms`. An integer index gives one `ase.Atoms`; a slice, a Boolean mask or a list of
    indices gives a subset.

    Attributes
    ----------
    ids : list of str
        The unique id of each structure.
    formulas : list of str
        The formula of each structure, in Hill order.
    smiles : list of str
        The SMILES of each structure, or "" where the source gave none.
    properties : pandas.DataFrame
        The known values (labels), indexed by id.
    units : dict of str to str
        The unit of each property whose unit is known.
    skipped : tuple of str
        The place and the fault of each record that `skip_bad` left out.
    """  # numpydoc ignore=PR01

    structures: Structures
    texts: dict[str, Texts]
    """The columns "id" and "smiles". There may also be "geometry" for `geometries`, "drawing"
    for graphs that are yet to be embedded, and in early selections "frame" as a second id."""
    labels: dict[str, Stored] = field(default_factory=dict)
    """For each property, one number per molecule, which is NaN where it is not known."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each property whose unit is known."""
    skipped: tuple[str, ...] = ()
    """The place and the fault of each record that `skip_bad` left out."""
    notes: tuple[str, ...] = ()
    """Messages about the data set as a whole, such as which files were not read."""
    source: DatasetSource | None = None
    """How to read the set again. None if it came from objects in memory."""
    known_fingerprint: str | None = None
    """The `fingerprint`, if a store had it already."""
    categories: dict[str, Texts] = field(default_factory=dict)
    """The data set's columns of text."""
    origins: Array | None = None
    """(molecules, 2): where each charge and multiplicity came from, as `charges.Origin`."""

    spoiled: dict[str, str] = field(default_factory=dict)
    """For each label that has a cell that is not a number, the message that says where."""
    id_source: str = ""
    """What the ids were taken from, such as "file names"."""
    sampled_from: int | None = None
    """If this is a random sample of a larger set, the size of that set."""
    solute_sizes: Array | None = None
    """(molecules,): for clusters cut from a larger system, how many leading atoms are solute."""
    timeline: Timeline | None = None
    """If the structures are frames of one system in time order, their runs and times."""
    clocks: Array | None = None
    """(molecules, 3): while it is being imported, each one's frame number and its `Clock`."""

    def __len__(self) -> int:
        return len(self.structures)

    @property
    def is_periodic(self) -> bool:
        """Whether the structures are periodic cells."""
        return isinstance(self.structures, Crystals)

    @property
    def unembedded(self) -> list[str]:
        """The ids of selected molecules that could not be embedded. Their positions are NaN."""
        starts = self.structures.offsets[:-1]
        has_failed = np.isnan(self.structures.positions[:][starts]).any(axis=1)
        return self.ids_at(np.flatnonzero(has_failed))

    @cached_property
    def ids(self) -> list[str]:
        """The unique id of each structure."""
        return self.texts["id"].tolist()

    def ids_at(self, rows: Array) -> list[str]:
        """The ids of these rows, without decoding all the others."""
        return self.texts["id"].take(rows).tolist()

    @cached_property
    def smiles(self) -> list[str]:
        """The SMILES of each structure, or an empty string where the source gave none."""
        return self.texts["smiles"].tolist()

    @cached_property
    def geometries(self) -> list[str]:
        """For each structure, the force field with which we embedded it, or "" if we did not."""
        return self.texts.get("geometry", Texts.blank(len(self))).tolist()

    @property
    def geometry(self) -> str:
        """The commonest of the `geometries`, as in the label PBE0/def2-TZVP//MMFF94."""
        return Counter(self.geometries).most_common(1)[0][0]

    @property
    def is_thermal(self) -> bool:
        """Whether these are frames of a thermal simulation, which already follow its ensemble."""
        return self.timeline is not None and self.timeline.is_thermal

    @cached_property
    def formulas(self) -> list[str]:
        """The formula of each structure, in Hill order."""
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
        """For each atomic number in the set, the rows of the structures that contain it."""
        return self.structures.rows_by_element()

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """A cache for what other modules compute from these molecules, such as descriptors."""
        return {}

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the ids and structures, in order. It does not depend on the labels."""
        if self.known_fingerprint:
            return self.known_fingerprint
        total = hashlib.sha256()
        for rows in blocks(len(self)):
            block, ids = self.structures.take(rows), self.texts["id"].take(rows)
            for array in (*vars(block).values(), *vars(ids).values()):
                total.update(array.tobytes())
        return total.hexdigest()

    def take(self, rows: Array) -> "Molecules":
        """The subset with these rows, in this order, without the messages about the whole."""
        span = slice(rows.min(initial=len(self)), rows.max(initial=0) + 1)  # for labels on disk
        return Molecules(
            self.structures.take(rows),
            {name: texts.take(rows) for name, texts in self.texts.items()},
            {name: column[span][rows - span.start] for name, column in self.labels.items()},
            self.units,
            categories={name: texts.take(rows) for name, texts in self.categories.items()},
            origins=None if self.origins is None else self.origins[rows],
            spoiled=self.spoiled,
            id_source=self.id_source,
            solute_sizes=None if self.solute_sizes is None else self.solute_sizes[rows],
            timeline=None if self.timeline is None else self.timeline.take(rows),
            clocks=None if self.clocks is None else self.clocks[rows],
        )

    def keeping(self, rows: Array | list[int]) -> "Molecules":
        """The subset with these rows, and with all that is said about the set as a whole."""

        part = replace(self.take(np.asarray(rows, int)), sampled_from=self.sampled_from)
        return replace(part, skipped=self.skipped, notes=self.notes)

    def annotated(self, **changes: Any) -> "Molecules":
        """Replace fields other than the structures and ids, and keep what is cached about those."""
        changed = replace(self, **changes)
        for name in vars(self).keys() & {"ids", "rows_by_element", "fingerprint"}:
            vars(changed)[name] = vars(self)[name]
        return changed

    def sample(self, size: int, seed: int = 0) -> "Molecules":
        """Draw a simple random sample, and keep it in the set's own order.

        Parameters
        ----------
        size : int
            The number of structures to draw, without replacement.
        seed : int, default 0
            The seed of the draw.

        Returns
        -------
        Molecules
            The sample.
        """
        if not 1 <= size <= len(self):
            raise InputError(f"sample is {size:,}; it must be from 1 to the set's {len(self):,}")
        # The extra seeds make the sample independent of a selection that uses the same seed.
        rng = np.random.default_rng([seed, len(self), size])
        rows = np.sort(rng.choice(len(self), size, replace=False))
        sampled_from = self.sampled_from or (len(self) if size < len(self) else None)
        return replace(self.keeping(rows), sampled_from=sampled_from)

    @overload
    def __getitem__(self, key: int) -> "ase.Atoms": ...

    @overload
    def __getitem__(self, key: slice | Sequence[int] | Array) -> "Molecules": ...

    def __getitem__(self, key: int | slice | Sequence[int] | Array) -> "ase.Atoms | Molecules":
        if isinstance(key, int):
            return self._atoms(range(len(self))[key])
        rows = np.arange(len(self))[key]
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
        if self.geometries[row]:
            info["geometry"] = self.geometries[row]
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
