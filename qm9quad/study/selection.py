"""The `Selection` class: chosen molecules and their weights, and everything done with them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..calculations.local.results_file import GEOMETRIES
from ..calculations.options import CalculationOptions
from ..calculations.order import Order
from ..errors import InputError, in_python_terms, warn
from ..expressions.requests import Assignments
from ..inference.request import Request
from ..inference.spectra import SpectrumRequest
from ..loading.load import load as load_dataset
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.rule import effective_size
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.files import PathLike
from ..runtime.resources import Resources
from ..runtime.signatures import picked, public
from ..sampling.nodes import check_count
from ..sampling.settings import Settings
from .calculate import compute_results
from .changes import refuse_corrected_states
from .folder_state import FolderState, export_geometries, final_geometries
from .jobs import write_jobs
from .keywords import JobKeywords, PropertyKeywords, QuestionKeywords, SourceKeywords
from .question import Question, Sources
from .reuse import take_over_results
from .status import Status, status
from .storage import folder as storage
from .storage.population import Population
from .study import Study
from .target import Target
from .values import vectors_by_id

if TYPE_CHECKING:
    import ase
    import pandas as pd
    from distributed import Client
    from numpy.typing import ArrayLike

    from .keywords import (
        DatasetLike,
        FeaturesLike,
        GroupsLike,
        Model,
        Names,
        ProxyLike,
        ResultsLike,
    )

MOST_DRAWN_IN_A_NOTEBOOK = 20


@dataclass(eq=False, repr=False)
class Selection(Study):
    """Molecules chosen for calculation, with the weights that turn their values into a mean.

    The estimate of a mean is the sum of weight times value, unless the results themselves define
    the weights (`reweight_by`). Get a selection from `select` or `Selection.load`; the constructor
    is not part of the public interface.
    """  # numpydoc ignore=PR01

    _ancestors: set[str] = field(default_factory=set)
    """Hashes of the saved selections that this one may overwrite."""
    _is_extension: bool = False

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        if self.settings.in_rounds:
            return f"{len(self):,} of {self.population.size:,} conformers"
        return (
            f"{len(self):,} of {self.population.size:,} molecules by {self.settings.method} "
            f"(effective size {self.effective_size:.0f})"
        )

    def _repr_html_(self) -> str:
        from .drawings import gallery_html  # RDKit's drawing code is slow to import.

        weights = self.record.design.weights[:MOST_DRAWN_IN_A_NOTEBOOK]
        notes = ["" if self.settings.in_rounds else f"weight {each:.3g}" for each in weights]
        are_conformers = self.settings.temperature is not None
        gallery = gallery_html(self.molecules, dict(enumerate(notes)), are_conformers)
        rest = f" The first {len(notes)} are shown." if len(notes) < len(self) else ""
        return f"<p>{self!r}.{rest}</p>{gallery}"

    @property
    def molecules(self) -> Molecules:
        """The selected molecules, in the order in which they were chosen."""
        return self.record.design.molecules

    @property
    def ids(self) -> list[str]:
        """The ids of the selected molecules."""
        return list(self.molecules.ids)

    @property
    def weights(self) -> Array:
        """The weight of each selected molecule. With `reweight_by`, use `populations` instead."""
        self._warn_if_reweighted()
        return self.record.design.weights

    @property
    def indices(self) -> Array:
        """The positions of the selected molecules in the data set, counting from 0."""
        return self.record.design.indices

    @property
    def settings(self) -> Settings:
        """The recipe, method, seed and other options that the selection was made with."""
        return self.record.settings

    @property
    def population(self) -> Population:
        """The data set's size, source and summary statistics."""
        return self.record.population

    @property
    def stop_reason(self) -> str:
        """Why selecting ended, which is "complete" if all n molecules were chosen."""
        return self.record.stop_reason

    @property
    def views(self) -> list[str]:
        """The families of descriptors by which molecules were compared."""
        error_model = self.record.design.error_model
        return list(error_model.family.views) if error_model else []

    @property
    def worst_case_error(self) -> float:
        """The largest error over functions of unit norm in the kernel's Hilbert space.

        It is exact for a data set of up to 4,096 molecules, and otherwise estimated from a sample.
        """
        return self.record.worst_case_error()

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size: the weights' squared sum over their sum of squares."""
        return effective_size(self.record.design.weights)

    @in_python_terms
    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the selection into a folder, which then also receives its results.

        Parameters
        ----------
        folder : path
            The folder. It is created if it does not exist.
        overwrite : bool, default False
            Whether to replace a selection that is already there. That study is then kept whole
            in the subfolder previous-1, and the new one keeps the results that apply to it.
        """
        target = Path(folder)
        is_update = self._is_extension and self.folder and self.folder.resolve() == target.resolve()
        storage.save(self.record, target, overwrite, self._ancestors if is_update else ())
        take_over_results(self, target)
        if overwrite and (target / GEOMETRIES).exists():  # They follow the molecules that stay.
            export_geometries(FolderState.of(target, self.molecules))
        self._ancestors.add(storage.selection_hash(self.record))
        self.folder = target

    @classmethod
    @in_python_terms
    def load(cls, folder: PathLike) -> Selection:
        """Open a selection that this or any earlier release saved.

        Parameters
        ----------
        folder : path
            A folder written by `save` or by ``qm9quad select``.

        Returns
        -------
        Selection
            The stored selection.
        """
        record = storage.read(Path(folder))
        return cls(record, Path(folder), _ancestors={storage.selection_hash(record)})

    @public(Request, Sources, keywords=QuestionKeywords)
    def estimate(
        self,
        values: ResultsLike | None = None,
        *,
        tolerance: Assignments = None,
        by: GroupsLike | None = None,
        **options: Unpack[QuestionKeywords],
    ) -> pd.DataFrame:
        """Estimate the data set's mean of each property, with a confidence interval.

        Parameters
        ----------
        values : DataFrame, Series, dict, path or list of those, optional
            The results of the selected molecules: a table indexed by id, or the path of a table, a
            program output, a folder of outputs, or an extended XYZ, .traj or ASE database file. A
            list of ``ase.Atoms`` with their results will do too. The
            default is the results in the selection's folder, or else the data set's labels.
        properties : str or list of str, optional
            Names, or expressions such as ``"gap < 5"`` and ``"std(energy - proxy.energy)"``. The
            default is every property of the results.
        level : float, default 0.95
            The confidence level of the intervals.
        units : str, list of str or dict, optional
            Units to convert to: ``"eV"`` for every energy, or ``{"gap": "eV"}`` for one property.
        tolerance : str, list of str or dict, optional
            The largest acceptable half-width of an interval, such as ``{"alpha": "0.1%"}``. The
            column `more_runs` then estimates how many more molecules that needs, with the range
            `more_runs_low` to `more_runs_high`, and `next_batch` says how many to add now.
        per_atom : bool, default False
            Whether to divide each extensive value, such as an energy, by its structure's number of
            atoms. Those that are known not to be, such as `gap` and `max_force`, stay as they are.
        by : str, Series or dict, optional
            Estimate within groups, given by a column of the data set, an expression, or a group
            for each id.
        keep : str or list of str, optional
            The ids of molecules whose values are real, though they look like a mistake such as a
            wrong unit. Such a value is otherwise refused.

        Returns
        -------
        pandas.DataFrame
            A row for each property, or for each group and property, with `mean`, `low`, `high`,
            `unit` and `n_used`. Its ``attrs`` hold `left_out`, `failures`, `cautions`,
            `level_of_theory` and, for a Boltzmann mean, `ensemble`. A reweighted mean also has the
            row `ensemble_free_energy`.
        """
        request = Request(tolerance=tolerance, by=by, **picked(PropertyKeywords, options))
        return self._question(request, values, options).estimates().to_frame()

    @public(estimate, keywords=QuestionKeywords)
    def quantiles(
        self,
        values: ResultsLike | None = None,
        quantile: float | Sequence[float] = (0.1, 0.5, 0.9),
        *,
        by: GroupsLike | None = None,
        **options: Unpack[QuestionKeywords],
    ) -> pd.DataFrame:
        """Estimate quantiles of each property over the data set, with confidence intervals.

        Parameters
        ----------
        quantile : float or list of float, default (0.1, 0.5, 0.9)
            The probabilities, each between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A row for each property and quantile, or for each group, property and quantile, with
            `value`, `low`, `high` and `unit`. An end that the values cannot bound is infinite.
        """
        request = Request(
            by=by, quantiles=np.ravel(quantile).tolist(), **picked(PropertyKeywords, options)
        )
        estimates = self._question(request, values, options).estimates()
        if not estimates.quantiles:
            raise InputError(
                "a condition or a summary has no quantiles; name a property and a quantile"
            )
        return estimates.quantiles_frame()

    @public(estimate, keywords=QuestionKeywords)
    def differences(
        self,
        values: ResultsLike | None = None,
        *,
        by: GroupsLike,
        versus: Hashable,
        **options: Unpack[QuestionKeywords],
    ) -> pd.DataFrame:
        """Estimate how each group's means differ from one group's, with confidence intervals.

        Parameters
        ----------
        versus : str, number or bool
            The group of `by` whose means are subtracted from the others'.

        Returns
        -------
        pandas.DataFrame
            A row for each other group and property, with `mean`, `low`, `high` and `unit`. Groups
            of conformers also have the rows `ensemble_free_energy` and `population_ratio`.
        """
        if versus is None:
            raise InputError("--versus names the group to compare the others with; give one")
        request = Request(by=by, versus=versus, **picked(PropertyKeywords, options))
        return self._question(request, values, options).estimates().differences_frame()

    @public(estimate, keywords=QuestionKeywords)
    def predict(
        self,
        values: ResultsLike | None = None,
        **options: Unpack[QuestionKeywords],
    ) -> pd.DataFrame:
        """Predict each property for every molecule of the data set.

        A selection with `reweight_by` uses the model behind its `estimate` and `populations`. Its
        `errors` are those of the computed conformers, and the others' are usually larger.

        Parameters
        ----------
        level : float, default 0.95
            The share of the molecules whose true value their prediction interval should hold.

        Returns
        -------
        pandas.DataFrame
            The columns NAME, NAME_low and NAME_high for each property, indexed by id. Its
            ``attrs`` hold the `units`, and the mean absolute leave-one-out `errors`.
        """
        request = Request(**picked(PropertyKeywords, options))
        return self._question(request, values, options).predictions().frame

    @public(estimate, keywords=SourceKeywords)
    def spectrum(
        self,
        values: ResultsLike | None = None,
        width: float = 0.1,
        grid: ArrayLike | None = None,
        *,
        axis: str = "eV",
        intensity: str | None = None,
        ecd: bool = False,
        by_state: bool = False,
        log: bool = False,
        level: float = 0.95,
        keep: Names = (),
        **sources: Unpack[SourceKeywords],
    ) -> pd.DataFrame:
        """Estimate the mean spectrum from the excitations e1, f1, e2, f2 and so on.

        Parameters
        ----------
        width : float, default 0.1
            The standard deviation of the Gaussian that broadens each line, in eV on every axis.
        grid : array, optional
            The points of the curve, in the unit of `axis`. The default spans all lines.
        axis : {"eV", "nm", "cm-1"}, default "eV"
            Whether the points are photon energies, wavelengths or wavenumbers.
        intensity : {"oscillator-strength", "cross-section", "absorptivity"}, optional
            The oscillator strength per eV, the cross section in cm^2, or the molar absorptivity
            in L/(mol cm). The default is the first, or the absorptivity with `ecd`.
        ecd : bool, default False
            Whether to estimate the electronic circular dichroism instead of the absorption, from
            the rotatory strengths r1, r2 and so on.
        by_state : bool, default False
            Whether to add the contribution of each state, as the columns state_1, state_2 ...
        log : bool, default False
            Whether `report.plot_spectrum` draws the table on a logarithmic axis.

        Returns
        -------
        pandas.DataFrame
            The `energy`, `wavelength` or `wavenumber`, the `intensity`, and the pointwise
            confidence band from `low` to `high`. If the data set is itself a sample, such as a
            Wigner ensemble, the band from `overall_low` to `overall_high` adds its error. The
            ``attrs`` hold the intensity's `unit`, the `cautions` and the `level_of_theory`.
        """
        curve = SpectrumRequest(
            width=width,
            grid=grid,
            axis=axis,
            intensity=intensity,
            ecd=ecd,
            by_state=by_state,
            log=log,
        )
        return self._question(Request(level=level, keep=keep), values, sources).spectrum(curve)

    @public(estimate, keywords=SourceKeywords)
    def populations(
        self,
        values: ResultsLike | None = None,
        *,
        level: float = 0.95,
        keep: Names = (),
        **sources: Unpack[SourceKeywords],
    ) -> pd.DataFrame:
        """Estimate the Boltzmann population of every conformer of the ensemble.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of each conformer's intervals.

        Returns
        -------
        pandas.DataFrame
            Indexed by id: the `population` with its interval from `low` to `high`, and whether
            the conformer was `computed`. Further columns are its `energy` with `energy_low` and
            `energy_high`, in kcal/mol above the lowest computed one; the data set's
            `cheap_energy`, `cheap_population` and `degeneracy`; and `same_as`, the id under which
            its minimum is counted if that is not its own. Its ``attrs`` hold the `temperature`,
            the `computed_share` of the population and the probability `lowest_unfound`.
        """
        target = Target.of(self.record, sources.get("temperature"), sources.get("reweight_by"))
        request = Request(properties=target.reweight_by, level=level, keep=keep)
        return Question(self, request, Sources(values, **sources), may_wait=True).populations()

    @public(estimate, keywords=SourceKeywords)
    def average(
        self,
        vectors: pd.DataFrame | Mapping[str, ArrayLike],
        *,
        level: float = 0.95,
        values: ResultsLike | None = None,
        keep: Names = (),
        **sources: Unpack[SourceKeywords],
    ) -> pd.DataFrame:
        """Estimate the mean of a result that is a vector, such as a curve or per-atom values.

        Parameters
        ----------
        vectors : DataFrame or dict
            A row or an array for each id, all of one length.
        values : DataFrame, Series, dict, path or list of those, optional
            For a reweighted mean, the results that hold the energies. The default is the folder's.

        Returns
        -------
        pandas.DataFrame
            A row for each component, with `mean`, `low` and `high`, and any overall interval.
        """
        table = vectors_by_id(vectors, self.ids)
        question = self._about_energies(Sources(values, **sources), level, keep)
        if values is None and question.target.reweight_by and not question.has_weights:
            raise InputError(
                f"the populations need the computed {question.target.reweight_by}; pass the "
                "results that hold it as values="
            )
        return question.average(table)

    @public(estimate, load_dataset)
    def extend(
        self,
        n: int,
        dataset: DatasetLike | None = None,
        *,
        values: ResultsLike | None = None,
        level_of_theory: Names | None = None,
        temperature: float | None = None,
        reweight_by: str | None = None,
        features: FeaturesLike | None = None,
        proxy: ProxyLike = (),
        keep: Names = (),
        workers: int | None = None,
        memory: str | float | None = None,
        client: Client | str | None = None,
    ) -> Selection:
        """Add molecules, keep those already chosen, and solve for all weights again.

        Parameters
        ----------
        n : int
            How many molecules to add.
        values : DataFrame, Series, dict, path or list of those, optional
            The results so far, from whose energies a Boltzmann mean chooses new conformers.
            The default is the folder's. Other selections never look at results.
        temperature : float, optional
            A new temperature for a Boltzmann mean, in kelvin. The larger selection keeps it.
        reweight_by : str, optional
            Choose by the populations of this result or expression. The larger selection keeps it,
            and so is a reweighted one.

        Returns
        -------
        Selection
            The larger selection, not yet saved. This one is left as it is.
        """
        check_count(n)
        resources = Resources.of(workers, memory, client)
        inputs = self.inputs.updated(self.settings, dataset, features, proxy)
        larger = replace(self, inputs=inputs, shown=set(), _is_extension=True)
        sources = Sources(
            values,
            level_of_theory=level_of_theory,
            temperature=temperature,
            reweight_by=reweight_by,
        )
        question = larger._about_energies(sources, keep=keep)
        if question.target.temperature is None and (values is not None or level_of_theory):
            raise InputError(
                "the selection was made without --temperature, so results do not change which "
                "molecules are added; leave out the results"
            )
        larger.record = question.extended(n, resources)
        return larger

    @public(CalculationOptions, keywords=JobKeywords)
    def jobs(
        self,
        program: str,
        *,
        properties: Names = (),
        template: PathLike | None = None,
        queue: str | None = None,
        header: PathLike | None = None,
        **options: Unpack[JobKeywords],
    ) -> list[Path]:
        """Write submit.sh and an input for each molecule without a result, into jobs/.

        Parameters
        ----------
        program : str
            "orca", "gaussian", "psi4", "pyscf", "vasp", "espresso" or "cp2k".
        level_of_theory : str, optional
            The method, any dispersion correction and the basis set, such as "PBE0-D3BJ/def2-TZVP".
            "A//B" is a single point A at the geometry optimized by B, which may be "xtb".
            The default is the folder's last one, and at first "B3LYP/def2-SVP".
        properties : str or list of str, optional
            Any of "energy", "mu", "homo", "lumo", "gap", "alpha", "zpve", "H", "G", "forces" and
            "nmr". The default is the first six.
        optimize : bool, default False
            Whether to optimize each geometry first.
        geometry : str, optional
            Start from the final geometries of the results with this name, or with "dataset" from
            the data set's own. The default is the folder's optimization, if it has one.
        conformers : int, optional
            For molecules that were embedded from SMILES: relax this many conformers of each, and
            keep the lowest.
        template : path, optional
            Your own input file, with placeholders such as ``{{ coordinates }}``.
        solvent : str, optional
            An implicit solvent, such as "water". The default is the gas phase.
        solvent_model : {"cpcm", "smd"}, optional
            The model of that solvent. The default is the program's usual continuum model.
        states : int, default 0
            How many excited states to compute, for a spectrum.
        cores : int, optional
            The number of cores for each job.
        job_memory : str or int, optional
            The memory for each job, such as "8GB", or a number of bytes.
        name : str, optional
            A short name for these results, which an expression then reaches as ``NAME.energy``.
            Its jobs go into jobs/NAME. A name that was used before brings back its options.
        add_charge : int, optional
            Run the same geometries with this much more charge, such as 1 for their cations.
        multiplicity : int, optional
            The spin multiplicity of every run. The default is each structure's own or, with
            `add_charge`, the lowest possible.
        queue : {"slurm", "pbs", "torque", "sge", "lsf", "local"}, optional
            The batch system that submit.sh is for. The default is the folder's last one, or else
            that of your latest `header`, or else Slurm.
        header : path, optional
            A file with your site's own lines for submit.sh, such as its account and modules. It is
            remembered for this user and queue, and an empty file forgets it.

        Returns
        -------
        list of pathlib.Path
            The input files of the jobs that remain to be run.
        """
        order = Order(
            options=self._calculation(properties, options),
            program=program,
            template=None if template is None else Path(template),
            queue=queue or "",
        )
        return write_jobs(self._saved_in, self.molecules, order, header)

    @public(jobs, extend, keywords=JobKeywords)
    def compute(
        self,
        calculator: str | Model,
        *,
        properties: Names = (),
        timeout: float | None = None,
        retry_failed: bool = False,
        workers: int | None = None,
        memory: str | float | None = None,
        client: Client | str | None = None,
        **options: Unpack[JobKeywords],
    ) -> pd.DataFrame:
        """Run the calculations that the folder's results.csv lacks, and save each as it ends.

        A selection that was never saved keeps nothing, so pass the table on to `estimate`.

        Parameters
        ----------
        calculator : str, calculator or function
            "xtb", "pyscf", "package.module:factory", an ASE calculator, or a function from
            ``ase.Atoms`` to a number or to a dictionary such as ``{"gap (eV)": 4.2}``, whose
            values may also be arrays with a number or a vector for each atom.
        timeout : float, optional
            The seconds allowed for each molecule. The default is no limit.
        retry_failed : bool, default False
            Whether to run molecules again that failed before.

        Returns
        -------
        pandas.DataFrame
            The status and the results of every selected molecule at this level, indexed by id.
            A per-atom result has a list in each cell.
        """
        calculation = self._calculation(properties, options)
        resources = Resources.of(workers, memory, client)
        return compute_results(
            self.folder,
            self.molecules,
            calculation,
            calculator,
            resources,
            timeout,
            retry_failed,
            keeps_properties=True,
        )

    @in_python_terms
    def status(self) -> Status:
        """Count the finished, failed and waiting runs of each calculation in the folder.

        Returns
        -------
        Status
            The counts for each level of theory, and the command to run next.
        """
        return status(self._saved_in, self.record)

    @in_python_terms
    def geometries(self, name: str | None = None) -> list[ase.Atoms]:
        """Get the final geometries of an optimization.

        Parameters
        ----------
        name : str, optional
            The name of its results. The default is the folder's only optimization.

        Returns
        -------
        list of ase.Atoms
            The structures whose optimization succeeded, with their `id` in ``info``.
        """
        return final_geometries(self._saved_in, self.molecules, name)

    def to_frame(self) -> pd.DataFrame:
        """Make a table of the selected molecules.

        Returns
        -------
        pandas.DataFrame
            The `weight`, the `formula` and any `smiles`, indexed by id.
        """
        import pandas as pd

        self._warn_if_reweighted()
        header, *rows = storage.selection_table(self.record.design)
        return pd.DataFrame(rows, columns=header).set_index("id")

    def to_atoms(self) -> list[ase.Atoms]:
        """Convert the selected molecules for ASE.

        Returns
        -------
        list of ase.Atoms
            The structures, with `id`, `weight`, `charge` and `multiplicity` in their ``info``.
        """
        structures = list(self.molecules)
        for atoms, weight in zip(structures, self.weights.tolist(), strict=True):
            atoms.info["weight"] = weight
        return structures

    @public(estimate)
    def to_chemiscope(self, path: PathLike, values: ResultsLike | None = None) -> None:
        """Write the structures, their map, weights and values for the chemiscope viewer.

        Parameters
        ----------
        path : path
            The file to write, ending in .json or .json.gz.
        """
        Question(self, Request(), Sources(values), may_wait=True).write_chemiscope(Path(path))

    @property
    def _saved_in(self) -> Path:
        if self.folder is None:
            raise InputError("the selection has no folder yet; call save(folder) first")
        return self.folder

    def _calculation(self, properties: Names, options: JobKeywords) -> CalculationOptions:
        """The options, with what a Boltzmann mean needs of each calculation."""
        refuse_corrected_states(self)
        return CalculationOptions(
            properties=tuple(as_list(properties)),
            temperature=self.settings.temperature,
            thermochemistry=tuple(Target(self.settings).thermochemistry(self.molecules)),
            **options,
        )

    def _question(
        self, request: Request, values: ResultsLike | None, options: SourceKeywords
    ) -> Question:
        return Question(self, request, Sources(values, **picked(SourceKeywords, options)))

    def _about_energies(self, sources: Sources, level: float = 0.95, keep: Names = ()) -> Question:
        """A question that reads results only if their energies can change the weights."""
        target = Target.of(self.record, sources.temperature, sources.reweight_by)
        if not target.may_reweight:
            sources = replace(sources, values=Values(self.ids))
        request = Request(properties=target.reweight_by, level=level, keep=keep)
        return Question(self, request, sources, may_wait=True)

    def _warn_if_reweighted(self) -> None:
        if name := self.settings.reweight_by:
            warn(
                "these weights are for the populations of the data set's energies, and not for "
                f"those of the computed {name}. Use estimate or populations instead"
            )
