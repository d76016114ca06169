"""The `Selection` class: chosen molecules and their weights, and everything done with them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, QuadratureWarning, warn
from ..expressions.parsing import names_in
from ..expressions.requests import Assignments
from ..inference.design import Design
from ..inference.estimate import cautions_of, estimates_from
from ..inference.full_dataset import FullDataset
from ..inference.request import Request
from ..inference.result_types import Estimates, Mean
from ..inference.spectra import SpectrumRequest, spectrum_table
from ..inference.vector_means import vector_mean
from ..loading.load import load as load_dataset
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.rule import effective_size
from ..results.gather import RESULTS_NAME
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.files import PathLike
from ..runtime.resources import Resources
from ..sampling.nodes import check_count
from ..sampling.settings import Settings
from .build import build_full_dataset, extend_record
from .chemiscope_file import write_chemiscope
from .dataset import SelectionInputs
from .named_sources import with_named_sources
from .predict import PredictionTable, prediction_table
from .retargeting import changed_settings, made_reweighted, prepared
from .reweighting import Target
from .signatures import inherit_parameters
from .storage import folder as storage
from .storage.population import Population
from .storage.record import Record
from .values import Uses, checked_against_labels, find_values, note_proxy_failures, vectors_by_id

if TYPE_CHECKING:
    import ase
    import pandas as pd
    from numpy.typing import ArrayLike

    from .argument_types import (
        Cluster,
        DatasetLike,
        FeaturesLike,
        GroupsLike,
        Model,
        Names,
        ProxyLike,
        ResultsLike,
    )


@dataclass(eq=False, repr=False)
class Selection:
    """Molecules chosen for calculation, with the weights that turn their values into a mean.

    The estimate of a mean is the sum of weight times value, unless the results themselves define
    the weights (`reweight_by`). Get a selection from `select` or `Selection.load`; the constructor
    is not part of the public interface.

    Parameters
    ----------
    record : Record
        Everything that is stored.
    folder : pathlib.Path or None
        Where the selection was last saved or loaded. Its results are kept there.
    inputs : SelectionInputs
        The data set, features and proxies, as far as this process holds them.
    ancestors : set of str
        Hashes of the saved selections that this one may overwrite.
    is_extension : bool
        Whether this selection was made by `extend`.
    other_target : Target or None
        The Boltzmann mean that an estimate has asked for in place of the selection's own.
    """

    record: Record
    folder: Path | None = None
    inputs: SelectionInputs = field(default_factory=SelectionInputs)
    ancestors: set[str] = field(default_factory=set)
    is_extension: bool = False
    other_target: Target | None = None

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        if self.settings.reweight_by:
            return f"{len(self):,} of {self.population.size:,} conformers"
        return (
            f"{len(self):,} of {self.population.size:,} molecules by {self.settings.method} "
            f"(effective size {self.effective_size:.0f})"
        )

    def _repr_html_(self) -> str:
        table = self._table()
        if self.settings.reweight_by:
            table = table.drop(columns="weight")
        return f"<p>{self!r}</p>{table.to_html(max_rows=10)}"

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
    def bandwidth(self) -> float:
        """The kernel's bandwidth, in the units of the descriptors."""
        return self.record.bandwidth

    @property
    def stop_reason(self) -> str:
        """Why selecting ended, which is "complete" if all n molecules were chosen."""
        return self.record.stop_reason

    @property
    def versions(self) -> dict[str, str]:
        """The versions of qm9quad and the other packages that made the selection."""
        return self.record.versions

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

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the selection into a folder, which then also receives its results.

        Parameters
        ----------
        folder : path
            The folder. It is created if it does not exist.
        overwrite : bool, default False
            Whether to replace a selection that is already there. Its results are kept.
        """
        target = Path(folder)
        is_update = self.is_extension and self.folder and self.folder.resolve() == target.resolve()
        storage.save(self.record, target, overwrite, self.ancestors if is_update else ())
        self.ancestors.add(storage.selection_hash(self.record))
        self.folder = target

    @classmethod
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
        return cls(record, Path(folder), ancestors={storage.selection_hash(record)})

    def estimate(
        self,
        values: ResultsLike | None = None,
        *,
        properties: Names | None = None,
        level: float = 0.95,
        units: Assignments = None,
        tolerance: Assignments = None,
        level_of_theory: Names | None = None,
        per_atom: bool = False,
        by: GroupsLike | None = None,
        temperature: float | None = None,
        reweight_by: str | None = None,
        dataset: DatasetLike | None = None,
        proxy: ProxyLike = (),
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
            column `more_runs` then estimates how many more molecules that needs.
        level_of_theory : str or list of str, optional
            Which results to use if there are several levels. The default is the level that was
            last requested in the folder.
        per_atom : bool, default False
            Whether to divide each extensive value, such as an energy, by its structure's number of
            atoms. Those that are known not to be, such as `gap` and `max_force`, stay as they are.
        by : str, Series or dict, optional
            Estimate within groups, given by a column of the data set, an expression, or a group
            for each id.
        temperature : float, optional
            The temperature of a Boltzmann mean, in kelvin. The default is the selection's.
        reweight_by : str, optional
            The result, such as "energy" or "G", or the expression of results that gives the
            Boltzmann populations. The default is the selection's.
        dataset : Molecules or path, optional
            The data set, if it is needed and has moved or was never a file.
        proxy : str, calculator, function or list of those, optional
            The model that the selection was made with, if it is needed again. A Python object
            must be passed again after `load`. A name such as "package.module:factory" must be
            given once on each machine, to confirm that it may be imported.

        Returns
        -------
        pandas.DataFrame
            A row for each property, or for each group and property, with `mean`, `low`, `high`,
            `unit` and `n_used`. Its ``attrs`` hold `left_out`, `failures`, `cautions`,
            `level_of_theory` and, for a Boltzmann mean, `ensemble`. A reweighted mean also has the
            row `ensemble_free_energy`.
        """
        request = Request(
            properties=properties,
            level=level,
            units=units,
            tolerance=tolerance,
            per_atom=per_atom,
            by=by,
        )
        selection = self.retargeted(temperature, reweight_by, dataset, proxy=proxy)
        found = selection.gather_values(values, level_of_theory, request=request)
        return selection.infer(found, request, dataset, proxy=proxy).to_frame()

    @inherit_parameters(estimate)
    def quantiles(
        self,
        values: ResultsLike | None = None,
        quantile: float | Sequence[float] = (0.1, 0.5, 0.9),
        *,
        properties: Names | None = None,
        level: float = 0.95,
        units: Assignments = None,
        level_of_theory: Names | None = None,
        per_atom: bool = False,
        by: GroupsLike | None = None,
        temperature: float | None = None,
        reweight_by: str | None = None,
        dataset: DatasetLike | None = None,
        proxy: ProxyLike = (),
    ) -> pd.DataFrame:
        """Estimate quantiles of each property over the data set, with confidence intervals.

        Parameters
        ----------
        quantile : float or list of float, default (0.1, 0.5, 0.9)
            The probabilities, each between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A row for each property and quantile, and for each group if there are groups, with
            `value`, `low`, `high` and `unit`. An end that the values cannot bound is infinite.
        """
        request = Request(
            properties=properties,
            level=level,
            units=units,
            per_atom=per_atom,
            by=by,
            quantiles=np.ravel(quantile).tolist(),
        )
        selection = self.retargeted(temperature, reweight_by, dataset, proxy=proxy)
        found = selection.gather_values(values, level_of_theory, request=request)
        estimates = selection.infer(found, request, dataset, proxy=proxy)
        if not estimates.quantiles:
            raise InputError(
                "a condition or a summary has no quantiles; name a property and a quantile"
            )
        return estimates.quantiles_frame()

    @inherit_parameters(estimate)
    def predict(
        self,
        values: ResultsLike | None = None,
        *,
        properties: Names | None = None,
        level: float = 0.95,
        units: Assignments = None,
        level_of_theory: Names | None = None,
        per_atom: bool = False,
        dataset: DatasetLike | None = None,
        proxy: ProxyLike = (),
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
        request = Request(properties=properties, level=level, units=units, per_atom=per_atom)
        found = self.gather_values(values, level_of_theory, request=request)
        return self.predictions(found, request, dataset, proxy=proxy).to_frame()

    @inherit_parameters(estimate)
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
        level_of_theory: Names | None = None,
        temperature: float | None = None,
        reweight_by: str | None = None,
        dataset: DatasetLike | None = None,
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
            confidence band from `low` to `high`. Its ``attrs`` hold the intensity's `unit`, the
            `cautions` and the `level_of_theory`.
        """
        request = Request(level=level)
        curve = SpectrumRequest(
            width=width,
            grid=grid,
            axis=axis,
            intensity=intensity,
            ecd=ecd,
            by_state=by_state,
            log=log,
        )
        selection = self.retargeted(temperature, reweight_by, dataset)
        found = selection.gather_values(values, level_of_theory)
        design, target = selection.design_for(found, request), selection.target
        table = spectrum_table(design, found, curve, request.level)
        if summary := target.summary(design, found, level):
            table.attrs["ensemble"] = summary.to_json(with_conformers=False)
            table.attrs["cautions"] += map(asdict, target.ignored_energies(design, found))
        return table

    @inherit_parameters(estimate)
    def populations(
        self,
        values: ResultsLike | None = None,
        *,
        level: float = 0.95,
        level_of_theory: Names | None = None,
        temperature: float | None = None,
        reweight_by: str | None = None,
        dataset: DatasetLike | None = None,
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
        request = Request(level=level)
        selection = self.retargeted(temperature, reweight_by, dataset, needs_ensemble=True)
        found = selection.gather_energies(values, level_of_theory)
        design = selection.design_for(found, request)
        summary = selection.target.summary(design, found, level)
        assert summary is not None
        cautions = cautions_of(found) + selection.target.ignored_energies(design, found)
        frame = summary.to_frame()
        frame.attrs["cautions"] = list(map(asdict, cautions))
        return frame

    @inherit_parameters(estimate)
    def average(
        self,
        vectors: pd.DataFrame | Mapping[str, ArrayLike],
        *,
        level: float = 0.95,
        values: ResultsLike | None = None,
        level_of_theory: Names | None = None,
        temperature: float | None = None,
        reweight_by: str | None = None,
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
            A row for each component, with `mean`, `low` and `high`.
        """
        import pandas as pd

        request, frame = Request(level=level), vectors_by_id(vectors, self.ids)
        selection = self.retargeted(temperature, reweight_by)
        design = selection.record.design
        if selection.target.reweight_by is not None:
            found = selection.gather_energies(values, level_of_theory)
            if values is None and not selection.target.is_ready(design, found):
                raise InputError(
                    f"the populations need the computed {selection.target.reweight_by}; pass the "
                    "results that hold it as values="
                )
            design = selection.design_for(found, request)
            cautions_of(found)
        elif values is not None or level_of_theory is not None:
            raise InputError("values and level_of_theory give the energies for reweight_by; add it")
        means = vector_mean(design, frame.to_numpy(), request.level)
        return pd.DataFrame(means, frame.columns, ["mean", "low", "high"])

    @inherit_parameters(estimate, load_dataset)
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
        workers: int | None = None,
        memory: str | float | None = None,
        client: Cluster | None = None,
    ) -> Selection:
        """Add molecules, keep those already chosen, and solve for all weights again.

        Parameters
        ----------
        n : int
            How many molecules to add.
        values : DataFrame, Series, dict, path or list of those, optional
            The results so far, from which a selection with `reweight_by` chooses new conformers.
            The default is the folder's. Other selections never look at results.
        temperature : float, optional
            A new temperature for a reweighted selection, in kelvin. The larger selection keeps it.
        reweight_by : str, optional
            Choose by the populations of this result or expression. The larger selection keeps it,
            and so is a reweighted one.
        features : array, DataFrame or path, optional
            Your own descriptors, if they have moved or were never a file.

        Returns
        -------
        Selection
            The larger selection, not yet saved. This one is left as it is.
        """
        check_count(n)
        resources = Resources.of(workers, memory, client)
        inputs = self.inputs.updated(self.settings, dataset, features, proxy)
        selection, found = self, None
        if temperature is not None or reweight_by is not None:
            record = made_reweighted(self.record, inputs, temperature, reweight_by)
            selection = replace(self, record=record)
        if selection.settings.reweight_by:
            found = selection.gather_energies(values, level_of_theory)
        elif values is not None or level_of_theory:
            raise InputError(
                "the selection was made without --reweight-by, so results do not change which "
                "molecules are added; add --reweight-by, or leave out the results"
            )
        return selection.extended(n, inputs, resources, found)

    def jobs(
        self,
        program: str,
        *,
        level_of_theory: str | None = None,
        properties: Names = (),
        optimize: bool = False,
        template: PathLike | None = None,
        solvent: str | None = None,
        states: int = 0,
        cores: int | None = None,
        job_memory: str | float | None = None,
        name: str | None = None,
        add_charge: int | None = None,
        multiplicity: int | None = None,
        queue: str | None = None,
        header: PathLike | None = None,
    ) -> list[Path]:
        """Write submit.sh and an input for each molecule without a result, into jobs/.

        Parameters
        ----------
        program : str
            "orca", "gaussian", "psi4", "pyscf", "vasp", "espresso" or "cp2k".
        level_of_theory : str, optional
            The method, any dispersion correction and the basis set, such as "PBE0-D3BJ/def2-TZVP".
            The default is the folder's last one, and at first "B3LYP/def2-SVP".
        properties : str or list of str, optional
            Any of "energy", "mu", "homo", "lumo", "gap", "alpha", "zpve", "H", "G", "forces" and
            "nmr". The default is the first six.
        optimize : bool, default False
            Whether to optimize each geometry first.
        template : path, optional
            Your own input file, with placeholders such as ``{{ coordinates }}``.
        solvent : str, optional
            An implicit solvent, such as "water". The default is the gas phase.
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
        from .calculate import prepare_jobs

        if self.folder is None:
            raise InputError("the selection has no folder yet; call save(folder) first")
        return prepare_jobs(
            self.folder,
            self.molecules,
            program,
            level_of_theory=level_of_theory,
            properties=properties,
            thermochemistry=self.target.thermochemistry(self.molecules),
            optimize=optimize,
            template=template,
            solvent=solvent,
            states=states,
            cores=cores,
            job_memory=job_memory,
            name=name,
            add_charge=add_charge,
            multiplicity=multiplicity,
            queue=queue,
            header=header,
        )

    @inherit_parameters(jobs, extend)
    def compute(
        self,
        calculator: str | Model,
        *,
        level_of_theory: str | None = None,
        properties: Names = (),
        optimize: bool = False,
        solvent: str | None = None,
        states: int = 0,
        cores: int | None = None,
        job_memory: str | float | None = None,
        name: str | None = None,
        add_charge: int | None = None,
        multiplicity: int | None = None,
        timeout: float | None = None,
        retry_failed: bool = False,
        workers: int | None = None,
        memory: str | float | None = None,
        client: Cluster | None = None,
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
        import pandas as pd

        from .calculate import run_calculations

        rows = run_calculations(
            self.folder,
            self.molecules,
            calculator,
            Resources.of(workers, memory, client),
            level_of_theory=level_of_theory,
            properties=properties,
            thermochemistry=self.target.thermochemistry(self.molecules),
            optimize=optimize,
            solvent=solvent,
            states=states,
            cores=cores,
            job_memory=job_memory,
            name=name,
            add_charge=add_charge,
            multiplicity=multiplicity,
            timeout=timeout,
            retry_failed=retry_failed,
        )
        table = pd.DataFrame(rows).set_index("id")
        if name is not None:
            table.attrs[RESULTS_NAME] = name
        return table

    def to_frame(self) -> pd.DataFrame:
        """Make a table of the selected molecules.

        Returns
        -------
        pandas.DataFrame
            The `weight`, the `formula` and any `smiles`, indexed by id.
        """
        self._warn_if_reweighted()
        return self._table()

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

    @inherit_parameters(estimate)
    def to_chemiscope(self, path: PathLike, values: ResultsLike | None = None) -> None:
        """Write the structures, their map, weights and values for the chemiscope viewer.

        Parameters
        ----------
        path : path
            The file to write, ending in .json or .json.gz.
        """
        self.write_chemiscope(Path(path), self.gather_values(values, required=False))

    def _table(self) -> pd.DataFrame:
        import pandas as pd

        header, *rows = storage.selection_table(self.record.design)
        return pd.DataFrame(rows, columns=header).set_index("id")

    def _warn_if_reweighted(self) -> None:
        if name := self.settings.reweight_by:
            warn(
                "these weights are for the populations of the data set's energies, and not for "
                f"those of the computed {name}. Use estimate or populations instead"
            )

    # The methods below serve the command line and the report. They are not public.

    @property
    def target(self) -> Target:
        """The temperature and the energies of the Boltzmann mean, if it is one."""
        return self.other_target or Target.of(self.settings)

    def retargeted(
        self,
        temperature: float | None,
        reweight_by: str | None,
        dataset: DatasetLike | None = None,
        *,
        proxy: ProxyLike = (),
        needs_ensemble: bool = False,
    ) -> Selection:
        """The same molecules for another Boltzmann mean. The data set is read only if need be."""
        if temperature is None and reweight_by is None and not needs_ensemble:
            return self
        temperature = self.target.temperature if temperature is None else temperature
        reweight_by = self.target.reweight_by if reweight_by is None else reweight_by
        wanted = changed_settings(self.settings, temperature, reweight_by)
        inputs = self.inputs.updated(self.settings, dataset, proxy=proxy)
        record, inputs = prepared(self.record, inputs, wanted, needs_ensemble)
        target = Target(record.settings, temperature, reweight_by)
        return Selection(record, self.folder, inputs, other_target=target)

    def extended(
        self, n: int, inputs: SelectionInputs, resources: Resources, values: Values | None
    ) -> Selection:
        """Do the work of `extend`. Only a reweighted selection looks at the values."""
        populations = None
        if self.settings.reweight_by and values is not None:
            populations = self.target.populations_to_aim_by(self.record.design, values)
        inputs = inputs.located(self.record, resources)
        record = extend_record(self.record, inputs, n, resources, populations)
        return Selection(record, self.folder, inputs, self.ancestors, is_extension=True)

    def design_for(self, values: Values, request: Request) -> Design:
        """The design to estimate with, which for a reweighted mean depends on the values."""
        note_proxy_failures(self.record, values)
        design, values = checked_against_labels(self.record, self.folder, values, request)
        try:
            return self.target.applied(design, values)
        except InputError:
            cautions_of(values)  # Failed runs may be the cause.
            raise

    def write_chemiscope(self, path: Path, values: Values) -> None:
        """Do the work of `to_chemiscope`."""
        summary = None
        if self.target.is_ready(self.record.design, values):
            design = self.target.applied(self.record.design, values)
            summary = self.target.summary(design, values, Request().level)
        write_chemiscope(path, self.record, values, summary)

    def gather_values(
        self,
        values: ResultsLike | None,
        level_of_theory: Names | None = None,
        *,
        required: bool = True,
        request: Request | None = None,
    ) -> Values:
        """Collect the selected molecules' values from what was given, the folder or the labels."""
        request = request or Request()
        uses = Uses(
            names_in([*request.expressions, *as_list(self.target.reweight_by)]),
            all_results=not as_list(request.properties),
        )
        levels = as_list(level_of_theory)
        found = find_values(self.molecules, self.folder, values, levels, required, uses)
        if self.target.reweight_by:
            return self._with_named_sources(found, Request(), None, ())
        return found

    def gather_energies(self, values: ResultsLike | None, level_of_theory: Names | None) -> Values:
        """Collect the values for the populations alone. There may be none yet."""
        request = Request(properties=self.target.reweight_by)
        return self.gather_values(values, level_of_theory, required=False, request=request)

    def _with_named_sources(
        self, values: Values, request: Request, dataset: DatasetLike | None, proxy: ProxyLike
    ) -> Values:
        """Add the values that the request's expressions reach as `proxy.X` and `dataset.X`."""
        find_model = self.inputs.updated(self.settings, dataset, proxy=proxy).model_named
        expressions = [*request.expressions, *as_list(self.target.reweight_by)]
        return with_named_sources(self.record, values, expressions, find_model, dataset)

    def dataset_loader(
        self, dataset: DatasetLike | None, *, proxy: ProxyLike = ()
    ) -> Callable[[], FullDataset]:
        """Return a function that reads the data set, so that this is done only if it is needed."""
        inputs = self.inputs.updated(self.settings, dataset, proxy=proxy)

        @cache
        def full_dataset() -> FullDataset:
            resources = Resources.of()
            self.inputs = inputs.located(self.record, resources)
            return build_full_dataset(self.record, self.inputs, resources)

        return full_dataset

    def infer(
        self,
        values: Values,
        request: Request,
        dataset: DatasetLike | None = None,
        *,
        proxy: ProxyLike = (),
    ) -> Estimates:
        """Compute every mean, group mean and quantile that the request asks for."""
        values = self._with_named_sources(values, request, dataset, proxy)
        design = self.design_for(values, request)
        found = estimates_from(design, values, request, self.dataset_loader(dataset, proxy=proxy))

        def reweighted(name: str) -> dict[str, Mean]:
            other = self.retargeted(None, name, dataset, proxy=proxy)
            return other.means(values, replace(request, tolerance=None), dataset, proxy=proxy)

        more_runs = [mean.more_runs for mean in found.means.values() if mean.more_runs is not None]
        return replace(
            found,
            weight_column=self.settings.weight_column,
            ensemble=self.target.summary(design, values, request.level, more_runs),
            cautions=found.cautions + self.target.ignored_energies(design, values, reweighted),
        )

    def means(
        self,
        values: Values,
        request: Request,
        dataset: DatasetLike | None = None,
        *,
        proxy: ProxyLike = (),
    ) -> dict[str, Mean]:
        """Compute the request's means alone, without warnings or new cautions in the values."""
        values = replace(values, doubts={})
        request = replace(request, by=None, quantiles=(), distributions=0, units_may_be_idle=True)
        with warnings.catch_warnings(action="ignore", category=QuadratureWarning):
            values = self._with_named_sources(values, request, dataset, proxy)
            loader = self.dataset_loader(dataset, proxy=proxy)
            return estimates_from(self.design_for(values, request), values, request, loader).means

    def predictions(
        self,
        values: Values,
        request: Request,
        dataset: DatasetLike | None,
        *,
        proxy: ProxyLike = (),
    ) -> PredictionTable:
        """Do the work of `predict`."""
        values = self._with_named_sources(values, request, dataset, proxy)
        design = self.design_for(values, request)
        return prediction_table(design, values, request, self.dataset_loader(dataset, proxy=proxy))
