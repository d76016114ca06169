"""CHGNet, a potential for crystals (Deng et al., Nat. Mach. Intell. 5, 1031, 2023)."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cells import with_vacuum
from .outcome import Outcome, PerAtom, feature_values

if TYPE_CHECKING:
    from ase import Atoms

WEIGHTS = "0.3.0"
"""The pretrained weights, which come with the package."""
CHGNET = f"CHGNet {WEIGHTS}"
SECONDS_PER_ATOM = 0.007
"""On one core: from 0.004 for mixed crystals to 0.015 for dense carbon."""


@cache
def _network() -> Any:
    from chgnet.model import CHGNet

    network = CHGNet.load(model_name=WEIGHTS, use_device="cpu", verbose=False)
    network.graph_converter.set_isolated_atom_response("ignore")
    return network


def chgnet(atoms: "Atoms", forces: bool = False, as_proxy: bool = False) -> Outcome:
    """The energy, and the forces if asked. A proxy ignores any charge, and adds the last layers."""
    from pymatgen.io.ase import AseAtomsAdaptor

    if not atoms.pbc.any():
        return Outcome(failure="it is a molecule, and CHGNet was trained on crystals; use xtb")
    if atoms.info["charge"] and not as_proxy:
        return Outcome(failure="CHGNet cannot be given a charge; choose another calculator")
    cell = with_vacuum(atoms)
    cell.pbc, cell.info = True, {}
    found = _network().predict_structure(
        AseAtomsAdaptor.get_structure(cell),
        task="ef" if forces else "e",
        return_atom_feas=True,
        return_crystal_feas=True,
    )
    values: dict[str, float | PerAtom] = {"energy (eV)": float(found["e"]) * len(atoms)}
    if forces:
        values["forces (eV/A)"] = found["f"].astype(float).tolist()
    if as_proxy:
        values |= feature_values(np.append(found["crystal_fea"], found["atom_fea"].mean(axis=0)))
    return Outcome(values)
