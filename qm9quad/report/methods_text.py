"""The report's methods paragraph, with its references, and its table of settings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..calculations.calculation import XTB, Calculation
from ..calculations.thermochemistry import LABELS_TEMPERATURE, ROTOR_CUTOFF
from ..errors import listing
from ..inference.answer_text import scope_sentences
from ..inference.answers import Mean
from ..loading.load import split_frames
from ..molecules.collection import Molecules
from ..molecules.read_options import ReadOptions
from ..quadrature.uncertainty.posterior import DRAWS
from ..results.values import Values
from ..study.selection import Selection
from ..tables.levels import row_levels
from ..tables.table import Table
from . import references
from .findings import Findings, without_folders
from .references import Reference

ALGORITHMS = {
    "rpcholesky": ("randomly pivoted Cholesky", references.RPCHOLESKY),
    "rpcholesky-optimized": ("randomly pivoted Cholesky", references.RPCHOLESKY),
    "greedy": ("greedily pivoted Cholesky", references.GREEDY),
    "iid": ("random sampling", None),
    "monte-carlo": ("random sampling", None),
    "volume": ("volume sampling", references.VOLUME),
    "thinning": ("kernel thinning with Compress++", references.THINNING),
    "pwkq": ("positively weighted kernel quadrature", references.PWKQ),
}


class Methods:
    """A `paragraph` that describes the work for a paper, and its `references` in their order."""

    def __init__(self, findings: Findings) -> None:
        self.references: list[Reference] = []
        self._findings, self._selection, self._noun = findings, findings.selection, findings.noun
        steps = self._structures, self._choice, self._calculations, self._means, self._intervals
        self.paragraph = without_folders(" ".join(each for step in steps for each in step()))

    @property
    def bibtex(self) -> str:
        return "\n".join(each.bibtex for each in self.references)

    def _cite(self, *cited: Reference) -> str:
        """A citation such as "[2, 3]"."""
        self.references += [each for each in cited if each not in self.references]
        return f"[{', '.join(str(self.references.index(each) + 1) for each in cited)}]"

    def _structures(self) -> Iterator[str]:
        selection, name = self._selection, self._findings.dataset
        source, parent = selection.population.source, selection.record.design.parent
        text = f"The data set holds {selection.population.size:,} {self._noun}"
        if name in ("qm9", "qm9-sample"):
            text += f" of QM9 {self._cite(references.QM9)}"
        elif source is not None:
            text += f" from {name}"
        if source is not None and (frames := split_frames(source.dataset)[1]):
            text += f" (the slice [{frames[1:]}], counted from 0)"
        if parent is not None and parent.sampled_from:
            text += f", a simple random sample of {parent.sampled_from:,}"
        yield f"{text}."
        reading = source.reading if source else ReadOptions()
        if reading.skip_bad:
            yield "Records that could not be read were left out."
        if reading.parent:
            yield (
                "Counter-ions and solvents were stripped and the parents neutralized with the "
                f"ChEMBL structure pipeline {self._cite(references.PARENTS)}."
            )
        elif reading.largest_fragment:
            yield "Only the largest fragment of each record was kept."
        if reading.atoms:
            shell = f" and the {reading.shell} nearest others" if reading.shell else ""
            yield f'Each was cut to the molecules of "{reading.atoms}"{shell}.'
        if counts := Counter(filter(None, selection.molecules.geometries)):
            fields = [
                f"{'nothing' if field == 'ETKDG' else field} for {count:,}"
                for field, count in counts.most_common()
            ]
            relaxed = next(iter(counts)) if len(counts) == 1 else f"{', '.join(fields)} of them"
            yield (
                f"The selected molecules were embedded in three dimensions with ETKDGv3 "
                f"{self._cite(references.ETKDG)} in RDKit {selection.record.versions['rdkit']}"
                + ("." if relaxed == "ETKDG" else f", and relaxed with {relaxed}.")
            )

    def _choice(self) -> Iterator[str]:
        selection, settings, noun = self._selection, self._selection.settings, self._noun
        version = selection.record.versions["qm9quad"]
        if self._findings.is_census and len(selection) == selection.population.size:
            yield f"All were analysed with qm9quad {version}."
            return
        algorithm, reference = ALGORITHMS[settings.method]
        text = f"With qm9quad {version} (seed {settings.seed}), "
        text += f"{len(selection):,} {noun} were chosen by {algorithm}"
        text += f" {self._cite(reference)}" if reference else ""
        if settings.in_rounds:
            text += ", favouring those of large expected population given any earlier results"
        elif settings.refines:
            text += ", followed by exchanges that lower the worst-case error"
        if settings.by:
            text += f", with equal effort for each group of {settings.by}"
        yield f"{text}."
        if included := selection.record.design.included:
            yield f"Of these, {included:,} were fixed beforehand."
        if settings.method == "monte-carlo":
            return
        kernel = f"a {settings.recipe.kernel.title()} kernel"
        if settings.in_rounds:  # Its model has a kernel of its own on each view.
            yield f"They were compared by {self._descriptors()}."
        else:
            yield (
                f"They were compared by {kernel}, with a bandwidth of "
                f"{settings.recipe.bandwidth:g} times their median distance, on "
                f"{self._descriptors()}."
            )
        if settings.proxies:
            names = list(map(self._proxy, settings.proxies))
            scope = _proxy_scope(selection)
            yield f"The values of {_joined(names)} for {scope} served as control variates."
        if selection.record.has_partial_pool:
            yield (
                f"The {noun} were chosen within that pool, outside which the control variates were "
                "predicted by kernel ridge regression."
            )

    def _proxy(self, name: str) -> str:
        if name == "chgnet":
            return f"CHGNet {self._cite(references.CHGNET)}"
        return self._xtb() if name == "xtb" else name

    def _xtb(self) -> str:
        return f"{XTB} {self._cite(references.XTB)}"

    def _descriptors(self) -> str:
        views, settings = self._selection.views, self._selection.settings
        if settings.features is not None:
            return "descriptors that the user supplied"
        if views and "MBTR" not in views:
            return f"their {_joined(views)}"
        citation = self._cite(references.MBTR, references.DSCRIBE)
        text = f"the many-body tensor representation {citation}"
        others = [view for view in views if view != "MBTR"]
        if not others and settings.recipe.bonding:  # A folder of version 1 names no views.
            others = ["bonding"]
        return f"{text} and their {_joined(others)}" if others else text

    def _calculations(self) -> Iterator[str]:
        values = self._findings.values
        text = " ".join(provenance(values, self._selection.molecules))
        if text:
            yield text.replace(XTB, self._xtb(), 1) if XTB in text else text
        elif values.names:
            yield "The level of theory was not stated with the results."
        names = {name for each in (values, *values.named.values()) for name in each.columns}
        programs = {each.program for each in values.calculations if each.temperature}
        for program in sorted(programs) if "G" in names else ():
            model = "with a rigid rotor and harmonic oscillators"
            if program.lower() in ("orca", "xtb"):
                model = f"as {program} gives it, by default with a quasi-RRHO entropy"
            source = f" from {program}" if program and len(programs) > 1 else ""
            yield f"G{source} is the Gibbs energy of the ideal gas at 1 atm, {model}."
        if "qh_G" in names:
            yield (
                "qh_G is the Gibbs energy of the ideal gas at 1 atm, with the quasi-RRHO entropy "
                f"{self._cite(references.QUASI_RRHO)} for modes below {ROTOR_CUTOFF:g} cm⁻¹."
            )
        if values.failures:
            count = f"{len(values.failures):,} of the {len(values.ids):,} {self._noun}"
            yield f"The calculations failed for {count} ({listing(values.failures, 20)})."
        if estimates := self._findings.estimates:
            yield from scope_sentences(estimates)

    def _means(self) -> Iterator[str]:
        findings, settings = self._findings, self._selection.settings
        if findings.ensemble is not None:
            yield f"The means are Boltzmann averages {findings.ensemble.source}."
            if any(each.kind == "same_minimum" for each in findings.cautions):
                yield "Conformers that optimized into the same minimum were counted once."
        elif settings.bias:
            yield (
                f"The frames are weighted by exp(V/kT) at {settings.bias_temperature:g} K, where V "
                f"is the bias potential {settings.bias}."
            )
        elif settings.weighted_by:
            yield f"The means are weighted by the column {settings.weighted_by}."
        if findings.is_census:
            yield f"All {self._noun} have results, so the means over them are exact."
            return
        if findings.is_reweighted:
            yield (
                "The energies and properties of the other conformers were modelled by Gaussian "
                "processes on their torsions, their bond dipoles and those descriptors."
            )
            return
        is_incomplete = any(each.left_out for each in findings.means.values())
        design, system = self._selection.record.design, self._selection.record.design.system
        if system.weighting in ("equal", "sampling"):
            yield "Each mean is that of a simple random sample."
            return
        text = "Each mean is a weighted sum of the results, whose weights"
        text += ", held non-negative," if system.weighting == "positive" else ""
        text += f" minimize the worst-case error with a ridge of {system.ridge:g}"
        exact = [
            name
            for name, spread in zip(system.covariate_names, system.covariate_spreads, strict=False)
            if spread > 0 and name not in design.dropped
        ]
        if exact and not is_incomplete:
            text += f" and reproduce the data set's means of these covariates: {', '.join(exact)}"
        yield f"{text}."
        if is_incomplete:
            counts = {name: f"{each.n_used:,}" for name, each in findings.means.items()}
            used = _joined([f"{count} for {name}" for name, count in counts.items()])
            used = used if len(set(counts.values())) > 1 else min(counts.values())
            yield f"The weights were solved again for the {self._noun} with a result ({used})."
        if findings.estimates and findings.estimates.groups:
            yield f"Weights were also solved for each group{findings.by}, on the results of all."
        is_assisted = (x.title or _is_share(x) for x in findings.means.values())
        if findings.estimates and (findings.estimates.quantiles or any(is_assisted)):
            yield (
                "Shares, quantiles and summaries may also use a Gaussian process's predictions for "
                f"all {self._noun}, in a difference estimator."
            )

    def _intervals(self) -> Iterator[str]:
        findings, record = self._findings, self._selection.record
        if findings.is_reweighted:
            source = f"{DRAWS:,} joint posterior draws of the whole ensemble"
        elif record.design.system.weighting == "sampling":
            source = "the sample variance"
        elif self._selection.views:
            source = "a Gaussian process fitted to the results"
        else:
            source = "leave-one-out residuals"
        pool = ", including the pool's sampling error" if record.has_partial_pool else ""
        search = " or of the conformer search" if findings.ensemble else ""
        if not findings.is_census:
            yield (
                f"The {100 * findings.level:g}% intervals come from {source}, and are for the "
                f"error of computing only some {self._noun}{pool}."
            )
        long = [name for name, each in findings.means.items() if each.has_long_tail]
        if long and not findings.is_census:
            yield (
                f"For {_joined(long)}, the results' L-moments {self._cite(references.L_MOMENTS)} "
                "suggest a long tail, and that end of the interval was widened."
            )
        if unbounded := [name for name, each in findings.means.items() if each.is_open]:
            yield f"For {_joined(unbounded)}, the results cannot bound one end of the interval."
        yield f"The error of the level of theory{search} is not included."
        if record.design.is_of_frames:
            yield (
                "The overall interval adds, in quadrature, the statistical error of the frames as "
                "a sample of the simulation's distribution. That was estimated from the Gaussian "
                "process's prediction for each frame and its leave-one-out residuals, with the "
                "autocorrelation summed by the initial monotone sequence "
                f"{self._cite(references.AUTOCORRELATION)}."
            )
            if any(x.overall and x.overall.error.of_windows for x in findings.means.values()):
                yield (
                    "It includes the error of the umbrella windows' free energies, from an overlap "
                    "that was estimated from each frame's nearest neighbours."
                )
        elif any(each.overall for each in findings.means.values()):
            yield "The overall interval adds the error of the random sample in quadrature."
        described = {"failed", "same_minimum"}
        if any(each.scope for each in findings.means.values()):
            described.add("clustered_failures")
        kinds = (x.kind.replace("_", " ") for x in findings.cautions if x.kind not in described)
        if text := ", ".join(dict.fromkeys(kinds)):
            yield f"The estimates hold only subject to the cautions given with them ({text})."


def _joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _is_share(mean: Mean) -> bool:
    return bool(np.isin(mean.values[~np.isnan(mean.values)], (0, 1)).all())


def provenance(values: Values, molecules: Molecules) -> list[str]:
    """For each calculation, a sentence with its level of theory, geometries and temperature."""
    sentences = []
    for calculation in filter(None, values.calculations):
        names = [name for name, each in values.named.items() if calculation in each.calculations]
        own = values.named[names[0]] if names else values
        subject = f"The results named {' and '.join(names)}" if names else "The results"
        text = f"{subject} are from {_level(calculation)}, at {_geometries(calculation)}"
        thermal = [name for name in ("H", "G", "qh_G") if name in own.columns]
        if thermal and calculation.temperature:
            text += f", with {_joined(thermal)} for {calculation.temperature:g} K"
        sentences.append(f"{text}.")
    if values.are_labels and values.names:
        sentences.append(f"The values are the data set's own labels{_stated_of(molecules)}.")
    return sentences


def _stated_of(molecules: Molecules) -> str:
    """The level of theory and the temperature that a data set's columns state for its labels."""
    levels = sorted(set(row_levels(Table.of_texts(molecules))) - {""})
    stated = molecules.categories.get(LABELS_TEMPERATURE)
    temperatures = [] if stated is None else sorted(set(stated.tolist()) - {""})
    text = f", from {' and '.join(levels)}" if levels else ""
    return f"{text}, with H and G {' and '.join(temperatures)}" if temperatures else text


def _level(calculation: Calculation) -> str:
    """The level of theory of one step, with its program's version if that is known."""
    label = replace(calculation, optimizes=False, conformers=0, geometry=None, force_field="").label
    if not calculation.version:
        return label
    program = calculation.program or ("tblite" if calculation.method == XTB else "version")
    return f"{label.removeprefix(f'{program} ')} ({program} {calculation.version})"


def _geometries(calculation: Calculation) -> str:
    optimization = calculation if calculation.optimizes else calculation.geometry
    if optimization is None:
        if calculation.force_field:
            return f"geometries embedded with {calculation.force_field} and not optimized further"
        return "the data set's geometries"
    text = f"geometries optimized with {_level(optimization)}"
    if optimization.geometry is not None:
        text += f" from {_geometries(optimization.geometry)}"
    if optimization.conformers:
        text += f", each the lowest of {optimization.conformers} conformers"
    return text


def _proxy_scope(selection: Selection) -> str:
    """The structures on which the proxy models were run."""
    pool = selection.record.pool
    if pool is None or not selection.record.has_partial_pool:
        return "all molecules"
    return f"a random pool of {len(pool):,} molecules"


def settings_table(findings: Findings) -> dict[str, str]:
    """The settings that are needed to repeat this selection, each under its heading."""
    selection = findings.selection
    settings, recipe = selection.settings, selection.settings.recipe
    terms = (
        f"{term.geometry} {term.min:g} to {term.max:g}, {term.n} points, sigma {term.sigma:g}, "
        f"{term.weighting} weighting"
        for term in recipe.terms
    )
    views = ", ".join(selection.views)
    if not views:  # A folder of version 1 names no views.
        views = "MBTR" if settings.features is None else "own features"
    if settings.temperature is not None:
        source = (
            f"the computed {settings.reweight_by}" if findings.is_reweighted else "the data set"
        )
        weighted_by = f"Boltzmann factors at {settings.temperature:g} K, from {source}"
    else:
        weighted_by = settings.weighted_by or f"nothing: all {findings.noun} count equally"
    ridge, proxies = selection.record.design.system.ridge, ", ".join(settings.proxies)
    table = {
        "Data set": findings.dataset,
        "Fingerprint of its structures": selection.population.fingerprint[:16],
        "Recipe": recipe.name,
        "Method and seed": f"{settings.method}, {settings.seed}",
        "Views": views,
        "MBTR terms": "; ".join(terms) if "MBTR" in views else "none",
        "Kernel": f"{recipe.kernel}, bandwidth {selection.record.bandwidth:.4g}, ridge {ridge:g}",
        "Proxies": f"{proxies}, of {_proxy_scope(selection)}" if proxies else "none",
        "Mean weighted by": weighted_by,
        "Worst-case error": f"{selection.worst_case_error:.2g}",
        "Versions": ", ".join(
            f"{name} {version}" for name, version in selection.record.versions.items()
        ),
    }
    if (
        findings.is_reweighted
    ):  # These describe the quadrature rule, which gives no reweighted mean.
        del table["Kernel"], table["Worst-case error"]
    return table
