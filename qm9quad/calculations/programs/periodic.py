"""Quantum ESPRESSO and CP2K, whose cutoffs, k-points and potentials come from a user's template."""

from .program import Program

ESPRESSO = Program(
    "Quantum ESPRESSO",
    None,
    ".in",
    '$launch pw.x -in "$name.in" > "$name.out"',
    periodic=True,
    uses_mpi=True,
)
CP2K = Program(
    "CP2K",
    None,
    ".inp",
    '$launch "$(command -v cp2k.psmp || command -v cp2k)" -i "$name.inp" > "$name.out"',
    periodic=True,
    uses_mpi=True,
)
