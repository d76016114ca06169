"""A selection: molecules, their weights, and all that later steps need."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ..errors import InputError
from ..molecules.structures import Array
from ..quadrature.rule import effective_size
from ..sampling.settings import Settings
from ..support.arguments import as_list
from ..support.extras import require
from ..support.files import PathLike, replacing
from ..support.resources import ResourceOptions, Resources, bytes_in
from .asking import Asking
from .build import extended
from .storage import folder as on_disk
from .storage.population import Population

if TYPE_CHECKING:
    import ase
    import pandas as pd


@dataclass(eq=False, repr=False)
class Selection(Asking):
    """Made by `qm9quad.select` or `Selection.load`. An estimate is the sum of weight x value."""

    stamps: set[str] = field(default_factory=set)
    """Of this selection and its kin, as loaded or saved. An extension replaces no other."""
    is_extension: bool = False

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def weights(self) -> Array:
        return self.record.design.weights

    @property
    def indices(self) -> Array:
        """The molecules' places in the data set."""
        return self.record.design.indices

    @property
    def settings(self) -> Settings:
        return self.record.settings

    @property
    def population(self) -> Population:
        return self.record.population

    @property
    def bandwidth(self) -> float:
        return self.record.bandwidth

    @property
    def stop_reason(self) -> str:
        return self.record.stop_reason

    @property
    def versions(self) -> dict[str, str]:
        return self.record.versions

    @property
    def views(self) -> list[str]:
        """The views by which molecules were compared. A folder of version 1 names none."""
        error_model = self.record.design.error_model
        return list(error_model.family.views) if error_model else []

    @property
    def worst_case_error(self) -> float:
        """Exact for a data set of up to 4,096 molecules, and otherwise estimated from a sample."""
        return self.record.worst_case_error()

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        is_update = (
            self.is_extension and self.folder and self.folder.resolve() == Path(folder).resolve()
        )
        on_disk.save(self.record, Path(folder), overwrite, self.stamps if is_update else ())
        self.stamps.add(on_disk.stamp_of(self.record))
        self.folder = Path(folder)

    @classmethod
    def load(cls, folder: PathLike) -> "Selection":
        record = on_disk.read(Path(folder))
        return cls(record, Path(folder), stamps={on_disk.stamp_of(record)})

    def extend(
        self,
        n: int,
        dataset: Any = None,
        *,
        features: Any = None,
        proxy: Any = (),
        **resources: Unpack[ResourceOptions],
    ) -> "Selection":
        """A selection with n more molecules and all new weights. This one is left as it is.

        `dataset`, `features` and `proxy` are needed only if they have moved, or were never files.
        """
        record, inputs_at_hand = extended(
            self.record, self.inputs_at_hand.given(dataset, features, proxy), n, resources
        )
        return Selection(record, self.folder, inputs_at_hand, self.stamps, is_extension=True)

    def jobs(
        self,
        program: str,
        *,
        level_of_theory: str | None = None,
        properties: Iterable[str] = (),
        optimize: bool = False,
        template: PathLike | None = None,
        solvent: str | None = None,
        states: int = 0,
        cores: int | None = None,
        job_memory: str | int | None = None,
    ) -> list[Path]:
        """Write into `folder`/jobs an input for each molecule without a result, and submit.sh.

        With no `level_of_theory`, the folder's last one is taken, and at first B3LYP/def2-SVP.
        """
        from .calculate import write_jobs

        given = _asked(level_of_theory, properties, optimize, solvent, states, cores, job_memory)
        given["template"] = template and str(Path(template).absolute())
        return write_jobs(self._saved_folder(), self.molecules, program, given)

    def compute(
        self,
        calculator: Any,
        *,
        level_of_theory: str | None = None,
        properties: Iterable[str] = (),
        optimize: bool = False,
        solvent: str | None = None,
        states: int = 0,
        cores: int | None = None,
        job_memory: str | int | None = None,
        timeout: float | None = None,
        retry_failed: bool = False,
        **resources: Unpack[ResourceOptions],
    ) -> "pd.DataFrame":
        """Run the molecules that `folder`/results.csv lacks at this level, and return their rows.

        Args:
            calculator: "xtb", "pyscf", an ASE calculator, or a function from ase.Atoms to a
                number or to a dictionary such as {"gap (eV)": 4.2}.
            timeout: seconds allowed for each molecule.

        A selection that was never saved keeps nothing: pass the table on to `estimate`.
        """
        import pandas as pd

        from .calculate import run_here

        given = _asked(level_of_theory, properties, optimize, solvent, states, cores, job_memory)
        running: Any = {"timeout": timeout, "retry_failed": retry_failed}
        granted = Resources.of(**resources)
        rows = run_here(self.folder, self.molecules, calculator, given, granted, **running)
        return pd.DataFrame(rows).set_index("id")

    def _saved_folder(self) -> Path:
        if self.folder is None:
            raise InputError("the selection has no folder yet; call save(folder) first")
        return self.folder

    def to_frame(self) -> "pd.DataFrame":
        """The weight, formula and SMILES of each molecule, indexed by id."""
        import pandas as pd

        header, *rows = on_disk.table_of(self.record.design)
        return pd.DataFrame(rows, columns=header).set_index("id")

    def to_atoms(self) -> list["ase.Atoms"]:
        """With id, weight, charge and multiplicity in `info`."""
        structures = list(self.molecules)
        for atoms, weight in zip(structures, self.weights.tolist(), strict=True):
            atoms.info["weight"] = weight
        return structures

    def to_chemiscope(self, path: PathLike, values: Any = None) -> None:
        """Write a .json or .json.gz file for the chemiscope viewer: map, weights and values."""
        require("chemiscope", "to_chemiscope")
        import chemiscope

        columns = self.gather_values(values, required=False).columns
        columns |= {
            "map x": self.record.map[: len(self), 0],
            "map y": self.record.map[: len(self), 1],
        }
        properties = {
            name: {"target": "structure", "values": column}
            for name, column in (columns | {"weight": self.weights, "id": self.ids}).items()
        }
        structures = list(self.molecules)
        with replacing(Path(path)) as temporary:
            chemiscope.write_input(str(temporary), structures, properties=properties)

    def __repr__(self) -> str:
        return (
            f"{len(self):,} of {self.population.size:,} molecules by {self.settings.method} "
            f"(effective size {self.effective_size:.0f})"
        )

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>{self.to_frame().to_html(max_rows=10)}"


def _asked(
    level_of_theory: str | None,
    properties: Iterable[str],
    optimize: bool,
    solvent: str | None,
    states: int,
    cores: int | None,
    job_memory: str | int | None,
) -> dict[str, Any]:
    return {
        "level_of_theory": level_of_theory,
        "properties": tuple(as_list(properties)),
        "optimize": optimize,
        "solvent": solvent,
        "states": states,
        "cores": cores,
        "job_memory": job_memory and bytes_in(job_memory),
    }
