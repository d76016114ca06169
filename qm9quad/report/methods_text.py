"""A methods paragraph and a table of settings, for the selection at hand."""

from itertools import compress
from pathlib import PurePath

from ..study.selection import Selection

CITATIONS = {
    "method": "E. N. Epperly and E. Moreno, Kernel quadrature with randomly pivoted Cholesky, "
    "NeurIPS 2023, arXiv:2306.03955.",
    "mbtr": "H. Huo and M. Rupp, Unified representation of molecules and crystals for machine "
    "learning, Mach. Learn.: Sci. Technol. 3, 045017 (2022).",
    "dscribe": "L. Himanen et al., DScribe: library of descriptors for machine learning in "
    "materials science, Comput. Phys. Commun. 247, 106949 (2020).",
    "xtb": "C. Bannwarth, S. Ehlert and S. Grimme, GFN2-xTB, "
    "J. Chem. Theory Comput. 15, 1652 (2019).",
    "qm9": "R. Ramakrishnan, P. O. Dral, M. Rupp and O. A. von Lilienfeld, Quantum chemistry "
    "structures and properties of 134 kilo molecules, Sci. Data 1, 140022 (2014).",
}


def methods(selection: Selection) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites in order."""
    settings, recipe, system = (
        selection.settings,
        selection.settings.recipe,
        selection.record.design.system,
    )
    cited: list[str] = []

    def cite(*keys: str) -> str:
        cited.extend(CITATIONS[key] for key in keys)
        return f"[{', '.join(str(cited.index(CITATIONS[key]) + 1) for key in keys)}]"

    name = dataset_name(selection)
    origin = f" of QM9 {cite('qm9')}" if name in ("qm9", "qm9-sample") else ""
    how = (
        "randomly pivoted Cholesky"
        if "rpcholesky" in settings.method
        else f"the {settings.method} method"
    )
    sentences = [
        f"{len(selection):,} of {selection.population.size:,} molecules{origin} were chosen with "
        f"qm9quad {selection.versions['qm9quad']} by {how} {cite('method')}"
        f"{', followed by exchange sweeps' * settings.refines}."
    ]
    uses_mbtr = settings.features is None and (not selection.views or "MBTR" in selection.views)
    if uses_mbtr:
        others = [view for view in selection.views if view != "MBTR"] or [
            "bonding"
        ] * recipe.bonding
        bonding = f", and by their {', '.join(others)}" * bool(others)
        described = f"DScribe's many-body tensor representation {cite('mbtr', 'dscribe')}{bonding}"
    elif settings.features is None:
        described = f"their {', '.join(selection.views)}"
    else:
        described = "descriptors that were supplied"
    sentences.append(
        f"Molecules were described by {described}. They were compared by a {recipe.kernel.title()} "
        f"kernel with a bandwidth of {recipe.bandwidth:g} times their median distance."
    )
    if "xtb" in settings.proxies:
        sentences.append(f"GFN2-xTB values {cite('xtb')} of all molecules served as proxies.")
    if settings.temperature is not None:
        sentences.append(f"The means are Boltzmann averages at {settings.temperature:g} K.")
    if system.weighting in ("equal", "sampling"):
        sentences.append("Molecules were weighted as a plain sample.")
    else:
        varying = compress(system.covariate_names, system.covariate_spreads > 0)
        exact = [each for each in varying if each not in selection.record.design.dropped]
        sentences.append(
            f"The weights{', held non-negative,' * (system.weighting == 'positive')} minimize the "
            f"worst-case error with a ridge of {system.ridge:g}"
            + (f", and reproduce the data set's mean of: {', '.join(exact)}." if exact else ".")
        )
    source = (
        "a Gaussian process fitted to the values" if selection.views else "leave-one-out residuals"
    )
    source = "the sample variance" if system.weighting == "sampling" else source
    sentences.append(
        f"Each mean is a weighted sum, and its interval comes from {source}. It covers the error "
        "of selecting molecules, not that of the level of theory."
    )
    return " ".join(sentences), cited


def dataset_name(selection: Selection) -> str:
    """Without the folders, which are nobody else's business."""
    source = selection.population.source
    return PurePath(source.dataset).name if source else "the data set"


def settings_table(selection: Selection) -> dict[str, str]:
    settings, recipe = selection.settings, selection.settings.recipe
    terms = (
        f"{term.geometry} {term.min:g} to {term.max:g}, {term.n} points, sigma {term.sigma:g}, "
        f"{term.weighting} weighting"
        for term in recipe.terms
    )
    views = ", ".join(selection.views) or ("MBTR" if settings.features is None else "own features")
    ridge = selection.record.design.system.ridge
    boltzmann = settings.temperature and f"Boltzmann factors at {settings.temperature:g} K"
    return {
        "Data set": dataset_name(selection),
        "Fingerprint": selection.population.fingerprint[:16],
        "Recipe": recipe.name,
        "Method and seed": f"{settings.method}, {settings.seed}",
        "Views": views,
        "MBTR terms": "; ".join(terms) if "MBTR" in views else "none",
        "Kernel": f"{recipe.kernel}, bandwidth {selection.bandwidth:.4g}, ridge {ridge:g}",
        "Proxies": ", ".join(settings.proxies) or "none",
        "Mean weighted by": boltzmann or settings.weight_column or "nothing",
        "Worst-case error": f"{selection.worst_case_error:.2g}",
        "Versions": ", ".join(f"{name} {version}" for name, version in selection.versions.items()),
    }
