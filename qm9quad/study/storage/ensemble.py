"""The group `ensemble` of selection.h5, which holds every conformer of a Boltzmann mean."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np

from ...inference.ensemble import Ensemble
from ...molecules.structures import Array

if TYPE_CHECKING:
    import h5py

COLUMNS = ("cheap_energies", "degeneracies", "originals", "handedness")
FEATURES = ("views", "linear")


def ensemble_arrays(ensemble: Ensemble) -> dict[str, Array]:
    """The data sets to write, by their paths in the file."""
    arrays = {name: getattr(ensemble, name) for name in COLUMNS}
    names = {"ids": ensemble.ids}
    for kind in FEATURES:
        groups = getattr(ensemble, kind)
        names[kind] = list(groups)
        arrays |= {f"{kind}/{place}": each for place, each in enumerate(groups.values())}
    arrays["names"] = np.frombuffer(json.dumps(names).encode(), np.uint8)
    return {f"ensemble/{name}": each for name, each in arrays.items() if each is not None}


def read_ensemble(group: h5py.Group) -> Ensemble:
    names = json.loads(group["names"][:].tobytes())
    views, linear = (
        {name: group[f"{kind}/{place}"][:] for place, name in enumerate(names[kind])}
        for kind in FEATURES
    )
    return Ensemble(
        ids=names["ids"],
        cheap_energies=group["cheap_energies"][:] if "cheap_energies" in group else None,
        degeneracies=group["degeneracies"][:],
        originals=group["originals"][:],
        handedness=group["handedness"][:],
        views=views,
        linear=linear,
    )
