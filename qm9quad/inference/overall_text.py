"""The sentences that say which interval is which, for the terminal and for the report."""

from ..errors import listing
from ..molecules.timeline import is_unordered_sample
from .answers import Estimates, Mean


def scope_of(estimates: Estimates) -> str:
    """What the means are over, such as "500 frames"."""
    text = f"{estimates.population:,} {estimates.noun}"
    if estimates.sampled_from:
        return f"a random sample of {text} out of {estimates.sampled_from:,}"
    return text


def explanations(estimates: Estimates) -> dict[str, str]:
    """What each column about the two intervals means. It is empty if there is only one."""
    errors = [each.overall.error for each in estimates.means.values() if each.overall]
    if not errors:
        return {}
    own = f"for the mean of these {estimates.population:,} {estimates.noun}"
    if any(each.true_mean is not None for each in estimates.means.values()):
        own += ", as is the true mean"
    overall = "for the long-run mean; it adds the statistical error of the frames"
    if not errors[0].are_frames:
        overall = f"for the mean of all {estimates.sampled_from:,}; it adds the sample's own error"
        if estimates.ensemble is not None:
            overall += (
                ", but not a much lower conformer that it missed. The populations and any free "
                "energy are those of the sample"
            )
    elif errors[0].of_windows:
        overall += ", and that of the umbrella windows' free energies"
    elif _are_unordered(estimates):
        overall = (
            "for the distribution that they were drawn from; it adds their error as a sample. They "
            "show no order in time; if they are shuffled frames, it is too narrow"
        )
    texts = {f"{100 * estimates.level:g}% interval": own, "overall interval": overall}
    if errors[0].are_frames:
        texts["independent frames"] = (
            "how many uncorrelated frames would have that statistical error"
        )
    if errors[0].draws.are_weighted:
        texts["effective sample size"] = (
            f"{errors[0].draws.size:,.0f}, from the weights alone (Kish's formula)"
        )
    return texts


def _are_unordered(estimates: Estimates) -> bool:
    """Whether the structures are independent draws, as those of a Boltzmann mean must be."""
    series = (each.overall.error.series for each in estimates.means.values() if each.overall)
    is_unordered = any(each and is_unordered_sample(each.timeline) for each in series)
    return is_unordered or estimates.ensemble is not None


def advice(estimates: Estimates) -> list[str]:
    """Whether more runs or more data would narrow the overall intervals."""
    limits: dict[str, list[str]] = {}
    for name, mean in estimates.means.items():
        if mean.overall is not None and mean.overall.high > mean.overall.low:
            limits.setdefault(mean.overall.limited_by, []).append(name)
    remedies = {
        "runs": "more calculations would help most",
        "simulation": "a longer simulation would help more than further calculations",
        "sample": "a larger --sample would help more than further calculations",
    }
    if _are_unordered(estimates):
        remedies["simulation"] = "sampling more structures would help most"
    return [
        f"To narrow the overall interval of {listing(names, 12)}, {remedies[limit]}."
        for limit, names in limits.items()
    ]


def tolerance_advice(name: str, mean: Mean) -> str:
    """What it takes to meet the tolerance that was given."""
    assert mean.advice is not None
    runs = mean.advice.text
    if mean.overall is None or mean.overall.times_more_data is None:
        return f"The tolerance for {name} {runs}."
    factor = f"{float(f'{mean.overall.times_more_data:.2g}'):,g}"
    if mean.overall.error.effective_frames is None:
        return (
            f"The tolerance for {name} {runs}. That is within the sample; for the whole set, "
            f"it takes a sample up to {factor} times as large."
        )
    return (
        f"The tolerance for {name} cannot be met with these frames: it needs a simulation about "
        f"{factor} times as long."
    )
