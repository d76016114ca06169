"""The report's methods paragraph, with its references, and its table of settings."""

from dataclasses import replace
from pathlib import PurePath

from ..calculations.calculation import Calculation
from ..calculations.thermochemistry import ROTOR_CUTOFF
from ..inference.ensemble_summary import EnsembleSummary
from ..quadrature.uncertainty.posterior import DRAWS
from ..results.values import Values
from ..study.selection import Selection

REFERENCES = {
    "method": "E. N. Epperly and E. Moreno, Kernel quadrature with randomly pivoted Cholesky, "
    "NeurIPS 2023, arXiv:2306.03955.",
    "mbtr": "H. Huo and M. Rupp, Unified representation of molecules and crystals for machine "
    "learning, Mach. Learn.: Sci. Technol. 3, 045017 (2022).",
    "dscribe": "L. Himanen et al., DScribe: library of descriptors for machine learning in "
    "materials science, Comput. Phys. Commun. 247, 106949 (2020).",
    "xtb": "C. Bannwarth, S. Ehlert and S. Grimme, GFN2-xTB, "
    "J. Chem. Theory Comput. 15, 1652 (2019).",
    "geyer": "C. J. Geyer, Practical Markov chain Monte Carlo, Statist. Sci. 7, 473 (1992).",
    "grimme": "S. Grimme, Supramolecular binding thermodynamics by dispersion-corrected density "
    "functional theory, Chem. Eur. J. 18, 9955 (2012).",
    "qm9": "R. Ramakrishnan, P. O. Dral, M. Rupp and O. A. von Lilienfeld, Quantum chemistry "
    "structures and properties of 134 kilo molecules, Sci. Data 1, 140022 (2014).",
}


class _Bibliography:
    """Numbers the references in the order in which they are cited."""

    def __init__(self) -> None:
        self.keys: list[str] = []

    def cite(self, *keys: str) -> str:
        """A citation such as "[2, 3]"."""
        self.keys += [key for key in keys if key not in self.keys]
        return f"[{', '.join(str(self.keys.index(key) + 1) for key in keys)}]"


def methods_paragraph(
    selection: Selection, values: Values, ensemble: EnsembleSummary | None
) -> tuple[str, list[str]]:
    """A paragraph that describes this selection for a paper, and the references that it cites."""
    settings, bibliography = selection.settings, _Bibliography()
    if selection.settings.reweight_by:
        sentences = _reweighted(selection, ensemble, bibliography)
        sentences += _how_computed(values, bibliography)
        return " ".join(sentences), [REFERENCES[key] for key in bibliography.keys]
    sentences = [
        _how_chosen(selection, bibliography),
        f"The {_noun(selection)} were described by {_descriptors(selection, bibliography)}.",
        f"They were compared by a {settings.recipe.kernel.title()} kernel with a bandwidth of "
        f"{settings.recipe.bandwidth:g} times their median distance.",
    ]
    if "xtb" in settings.proxies:
        citation = bibliography.cite("xtb")
        sentences.append(
            f"GFN2-xTB values {citation} of {_proxy_scope(selection)} served as control variates."
        )
    if selection.record.has_partial_pool:
        sentences.append(
            "The molecules were chosen within the pool, outside which the control variates were "
            "predicted by kernel ridge regression. The intervals include the pool's sampling error."
        )
    if ensemble is not None:
        sentences.append(f"The means are Boltzmann averages {ensemble.source}.")
    sentences += [
        _how_weighted(selection),
        f"Each mean is a weighted sum, and its interval comes from {_error_source(selection)}.",
        f"The interval covers the error of computing only some {_noun(selection)}, and not the "
        "error of the level of theory.",
        *_overall_interval(selection, bibliography),
        *_how_computed(values, bibliography),
    ]
    return " ".join(sentences), [REFERENCES[key] for key in bibliography.keys]


def provenance(values: Values) -> list[str]:
    """For each calculation, a sentence with its level of theory, geometries and temperature."""
    sentences = []
    for calculation in filter(None, values.calculations):
        names = [name for name, each in values.named.items() if calculation in each.calculations]
        own = values.named[names[0]] if names else values
        subject = f"The results named {' and '.join(names)}" if names else "The results"
        text = f"{subject} are from {_level(calculation)}, at {_geometries(calculation)}"
        thermal = [name for name in ("H", "G", "qh_G") if name in own.columns]
        if thermal and calculation.temperature:
            text += f", with {', '.join(thermal)} for {calculation.temperature:g} K"
        sentences.append(f"{text}.")
    if values.are_labels and values.names:
        sentences.append("The values are the data set's own labels.")
    return sentences


def _level(calculation: Calculation) -> str:
    return replace(calculation, optimizes=False, conformers=0, geometry=None, force_field="").label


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


def _how_computed(values: Values, bibliography: _Bibliography) -> list[str]:
    sentences = provenance(values)
    if any("qh_G" in each.columns for each in (values, *values.named.values())):
        sentences.append(
            "qh_G is the Gibbs energy of the ideal gas at 1 atm, with the quasi-RRHO entropy "
            f"{bibliography.cite('grimme')} for modes below {ROTOR_CUTOFF:g} cm⁻¹."
        )
    return sentences


def _noun(selection: Selection) -> str:
    return "frames" if selection.record.design.is_of_frames else "molecules"


def _overall_interval(selection: Selection, bibliography: _Bibliography) -> list[str]:
    design = selection.record.design
    if design.is_of_frames:
        return [
            "The overall interval adds, in quadrature, the statistical error of the frames as a "
            "sample of the equilibrium distribution.",
            "That was estimated from the Gaussian process's prediction for each frame and its "
            "leave-one-out residuals, with the autocorrelation summed by the initial monotone "
            f"sequence {bibliography.cite('geyer')}.",
        ]
    if design.parent is None or design.ensemble is not None:
        return []
    return [
        f"The {design.size:,} molecules are a simple random sample of "
        f"{design.parent.sampled_from:,}, whose error the overall interval adds in quadrature."
    ]


def _reweighted(
    selection: Selection, ensemble: EnsembleSummary | None, bibliography: _Bibliography
) -> list[str]:
    sentences = [_how_chosen(selection, bibliography)]
    if selection.settings.reweight_by:
        sentences.append(
            "The draws favoured conformers of large expected population, given any earlier results."
        )
    if ensemble is not None:
        sentences.append(f"The means are Boltzmann averages {ensemble.source}.")
    return [
        *sentences,
        "The energies and properties of the other conformers were modelled by Gaussian processes "
        f"on their torsions, their bond dipoles and {_descriptors(selection, bibliography)}.",
        f"The estimates and their intervals are from {DRAWS:,} joint posterior draws of the whole "
        "ensemble.",
        "They cover the error of computing only some conformers, and not that of the level of "
        "theory or of the conformer search.",
    ]


def _how_chosen(selection: Selection, bibliography: _Bibliography) -> str:
    settings = selection.settings
    text = f"{len(selection):,} of {selection.population.size:,} {_noun(selection)}"
    if dataset_name(selection) in ("qm9", "qm9-sample"):
        text += f" of QM9 {bibliography.cite('qm9')}"
    source = selection.population.source
    if source is not None and source.reading.atoms:
        shell = f" and the {source.reading.shell} nearest others" if source.reading.shell else ""
        text += f', each cut to the molecules of "{source.reading.atoms}"{shell},'
    if "rpcholesky" in settings.method:
        algorithm = "randomly pivoted Cholesky"
    else:
        algorithm = f"the {settings.method} method"
    text += f" were chosen with qm9quad {selection.record.versions['qm9quad']} by {algorithm} "
    text += bibliography.cite("method")
    if settings.refines and not settings.in_rounds:
        text += f", followed by exchanges of {_noun(selection)} that lower the worst-case error"
    return f"{text}."


def _descriptors(selection: Selection, bibliography: _Bibliography) -> str:
    views = selection.views
    if selection.settings.features is not None:
        return "descriptors that the user supplied"
    if views and "MBTR" not in views:
        return f"their {', '.join(views)}"
    text = f"DScribe's many-body tensor representation {bibliography.cite('mbtr', 'dscribe')}"
    others = [view for view in views if view != "MBTR"]
    if not others and selection.settings.recipe.bonding:  # A folder of version 1 names no views.
        others = ["bonding"]
    if others:
        text += f", and by their {', '.join(others)}"
    return text


def _proxy_scope(selection: Selection) -> str:
    """The structures on which the proxy models were run."""
    pool = selection.record.pool
    if pool is None or not selection.record.has_partial_pool:
        return "all molecules"
    return f"a random pool of {len(pool):,} molecules"


def _how_weighted(selection: Selection) -> str:
    design = selection.record.design
    system = design.system
    if system.weighting in ("equal", "sampling"):
        return "The molecules were weighted as in a simple random sample."
    text = "The weights, held non-negative," if system.weighting == "positive" else "The weights"
    text += f" minimize the worst-case error with a ridge of {system.ridge:g}"
    exact = [
        name
        for name, spread in zip(system.covariate_names, system.covariate_spreads, strict=False)
        if spread > 0 and name not in design.dropped
    ]
    if exact:
        text += f", and reproduce the data set's mean of: {', '.join(exact)}"
    return f"{text}."


def _error_source(selection: Selection) -> str:
    if selection.record.design.system.weighting == "sampling":
        return "the sample variance"
    if selection.views:
        return "a Gaussian process fitted to the results"
    return "leave-one-out residuals"


def dataset_name(selection: Selection) -> str:
    """The name of the data set without its folders, so that a shared report reveals no paths."""
    source = selection.population.source
    return PurePath(source.dataset).name if source else "the data set"


def settings_table(selection: Selection) -> dict[str, str]:
    """The settings that are needed to repeat this selection, each under its heading."""
    settings, recipe = selection.settings, selection.settings.recipe
    terms = (
        f"{term.geometry} {term.min:g} to {term.max:g}, {term.n} points, sigma {term.sigma:g}, "
        f"{term.weighting} weighting"
        for term in recipe.terms
    )
    views = ", ".join(selection.views)
    if not views:  # A folder of version 1 names no views.
        views = "MBTR" if settings.features is None else "own features"
    if (target := selection.settings).temperature is not None:
        energies = f"the computed {target.reweight_by}" if target.reweight_by else "the data set"
        weighted_by = f"Boltzmann factors at {target.temperature:g} K, from {energies}"
    else:
        weighted_by = settings.weighted_by or "nothing: all molecules count equally"
    ridge, proxies = selection.record.design.system.ridge, ", ".join(settings.proxies)
    table = {
        "Data set": dataset_name(selection),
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
    if target.reweight_by:  # These describe the quadrature rule, which gives no reweighted mean.
        del table["Kernel"], table["Worst-case error"]
    return table
