"""The sentences that say which interval is which, for the terminal and for the report."""

from ..errors import listing
from .answers import Estimates, Mean


def scope_of(estimates: Estimates) -> str:
    """What the means are over, such as "500 frames"."""
    text = f"{estimates.population:,} {estimates.noun}"
    if estimates.sampled_from:
        return f"a random sample of {text} out of {estimates.sampled_from:,}"
    return text


def explanations(estimates: Estimates) -> dict[str, str]:
    """What each column about the two intervals means. It is empty if there is only one."""
    if not any(each.overall for each in estimates.means.values()):
        return {}
    interval = f"{100 * estimates.level:g}% interval"
    own = f"for the mean of these {estimates.population:,} {estimates.noun}"
    if any(each.true_mean is not None for each in estimates.means.values()):
        own += ", as is the true mean"
    if not estimates.are_frames:
        overall = f"for the mean of all {estimates.sampled_from:,}; it adds the sample's own error"
        return {interval: own, "overall interval": overall}
    overall = "for the long-run mean; it adds the statistical error of the frames"
    series = (each.overall.error.series for each in estimates.means.values() if each.overall)
    if any(each and each.timeline.evidence == "thermal" for each in series):
        overall += ". These show no order in time; if they were shuffled, it is too narrow"
    return {
        interval: own,
        "overall interval": overall,
        "independent frames": "how many uncorrelated frames would have that statistical error",
    }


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
    return [
        f"To narrow the overall interval of {listing(names, 12)}, {remedies[limit]}."
        for limit, names in limits.items()
    ]


def tolerance_advice(name: str, mean: Mean) -> str:
    """What it takes to meet the tolerance that was given."""
    runs = f"needs about {mean.more_runs:,} more runs" if mean.more_runs else "is met"
    if mean.overall is None or mean.overall.times_more_data is None:
        return f"The tolerance for {name} {runs}."
    factor = f"{float(f'{mean.overall.times_more_data:.2g}'):,g}"
    if mean.overall.error.effective_frames is None:
        return (
            f"The tolerance for {name} {runs} within the sample. For the whole set, it takes a "
            f"sample up to {factor} times as large."
        )
    return (
        f"The tolerance for {name} cannot be met with these frames: it needs a simulation about "
        f"{factor} times as long."
    )
