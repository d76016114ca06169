"""One PySCF calculation. Run it with Python and keep what it prints.

This file is also copied into each job's script, so it imports nothing from qm9quad.
"""

import json
import time
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from pyscf.gto import Mole
    from pyscf.scf.hf import SCF

# CODATA 2018.
BOHR_IN_ANGSTROM = 0.529177210903
HARTREE_IN_EV = 27.211386245988
E_BOHR_IN_DEBYE = 2.541746473
HARTREE_IN_WAVENUMBERS = 219474.6313632
DALTON_IN_ELECTRON_MASSES = 1822.888486209

FIELD = 5e-4
"""The electric field, in atomic units, for central differences of the dipole moment."""
DISPLACEMENT = 5e-3
"""The step, in bohr, for central differences of the gradient. Psi4's default is the same."""
LARGEST_GRADIENT = 4.5e-4
"""The largest component of a converged gradient, in hartree/bohr. Gaussian's is the same."""
IMAGINARY_NOISE = 20.0
"""In 1/cm. A larger imaginary frequency marks a saddle point."""
OFF_THE_SADDLE, MOST_ESCAPES = 0.5, 3
"""How far, in bohr, an atom is moved at most along an imaginary mode, and how many times."""
START, RESULT, FORMAT_VERSION = "qm9quad PySCF job", "qm9quad result:", 2


class Settings(NamedTuple):
    """What to compute, in PySCF's terms."""

    method: str
    basis: str
    core_potentials: str
    """PySCF's name for the basis set's effective core potentials, or ""."""
    first_with_core: "int | None"
    """The atomic number from which every element needs a core potential, if that is known."""
    dispersion: str
    permittivity: "float | None"
    """The static permittivity of the solvent, or None in the gas phase."""
    refractive_index: "float | None"
    smd_solvent: str
    """The solvent's name if the model is SMD, and "" if it is C-PCM."""
    optimize: bool
    polarizability: bool
    frequencies: bool
    forces: bool
    states: int
    cores: "int | None"
    megabytes: "int | None"


def calculate(
    numbers: Sequence[int],
    positions: Sequence[Sequence[float]],
    charge: int,
    multiplicity: int,
    settings: Settings,
) -> dict[str, Any]:
    """Compute one molecule, whose positions are in angstrom, and return the job's report.

    It has the `values` by heading, and `notes` by property. If a step after the ground state fails,
    a note gives the reason and the other values are kept.
    """
    from pyscf import gto, lib
    from pyscf.data.elements import ELEMENTS

    if settings.cores:
        lib.num_threads(settings.cores)
    symbols = [ELEMENTS[number] for number in numbers]
    molecule = gto.M(
        atom=[(symbol, tuple(positions[atom])) for atom, symbol in enumerate(symbols)],
        basis=settings.basis,
        ecp=core_potentials(symbols, settings),
        charge=charge,
        spin=multiplicity - 1,
        max_memory=settings.megabytes or lib.param.MAX_MEMORY,
        verbose=0,
    )
    scf = _converged_scf(
        _optimized(molecule, settings) if settings.optimize else molecule, settings
    )
    report: dict[str, Any] = {}
    notes: dict[str, str] = {}
    if settings.frequencies:
        try:
            scf, wavenumbers = _at_a_minimum(scf, settings)
            report = {"wavenumbers": wavenumbers, "largest_force": np.abs(_gradient(scf)).max()}
        except Exception as error:
            notes = dict.fromkeys(("zpve", "H", "G", "qh_G"), f"{type(error).__name__}: {error}")
    report["final_positions"] = scf.mol.atom_coords() * lib.param.BOHR
    values: dict[str, Any] = _ground_state(scf, np.asarray(numbers, float), settings.method)
    steps: dict[str, Callable[[], dict[str, Any]]] = {}
    if settings.forces:
        steps["forces"] = lambda: {"forces (eV/A)": _forces(scf, settings.method)}
    if settings.polarizability:
        steps["alpha"] = lambda: _polarizability(scf, settings)
    if settings.states:
        steps[f"e{settings.states}"] = lambda: _excitations(scf, settings)
    for name, step in steps.items():
        try:
            values |= step()
        except Exception as error:
            notes[name] = f"{type(error).__name__}: {error}"
    return _as_lists(report) | {"values": _as_lists(values), "notes": notes}


def _as_lists(arrays: dict[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(value, float).tolist() for name, value in arrays.items()}


def core_potentials(symbols: list[str], settings: Settings) -> dict[str, str]:
    """Name each element's core potential. A valence basis set without one is an error."""
    from pyscf import gto

    potentials = {}
    for symbol in dict.fromkeys(symbols):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It suggests other packages for each missing name.
            shells = gto.format_basis({symbol: settings.basis})[symbol]
            if settings.core_potentials and gto.basis.load_ecp(settings.core_potentials, symbol):
                potentials[symbol] = settings.core_potentials
                continue
        number = gto.charge(symbol)
        # The best single Gaussian for a 1s orbital has the exponent 0.28 Z^2, and the tightest of
        # STO-3G has about 2 Z^2. A basis set that stops below Z^2 / 2 cannot describe the core.
        primitives = [row for shell in shells if shell[0] == 0 for row in shell[1:]]
        tightest = max(row[0] for row in primitives if not isinstance(row, int))
        is_heavy = settings.first_with_core is not None and number >= settings.first_with_core
        if is_heavy or (number > 2 and tightest < number**2 / 2):
            raise RuntimeError(
                f"{settings.basis} needs a core potential for {symbol}, which PySCF does not "
                "have; choose another basis set"
            )
    return potentials


def _converged_scf(
    molecule: "Mole",
    settings: Settings,
    guess: "np.ndarray | None" = None,
    core_hamiltonian: "np.ndarray | None" = None,
) -> "SCF":
    """Solve the Hartree-Fock or Kohn-Sham equations, unrestricted for an open shell.

    A density matrix as `guess` marks one point of a finite difference, which is converged tightly.
    """
    import pyscf.dft
    import pyscf.scf

    if settings.method in ("HF", "MP2"):
        scf = pyscf.scf.UHF(molecule) if molecule.spin else pyscf.scf.RHF(molecule)
    else:
        kohn_sham = pyscf.dft.UKS if molecule.spin else pyscf.dft.RKS
        scf = kohn_sham(molecule, xc=settings.method)
    if settings.dispersion:
        scf.disp = settings.dispersion
    if settings.smd_solvent:
        from pyscf.solvent.smd import solvent_db

        scf = scf.SMD()
        scf.with_solvent.solvent = {name.lower(): name for name in solvent_db}[settings.smd_solvent]
    elif settings.permittivity:
        scf = scf.PCM()
        scf.with_solvent.method = "C-PCM"
        scf.with_solvent.eps = settings.permittivity
    scf.conv_tol, scf.max_cycle, scf.chkfile = 1e-10, 150, None
    if core_hamiltonian is not None:
        scf.get_hcore = lambda *_: core_hamiltonian
        scf.conv_tol_grad = 3e-7
    elif guess is not None:
        scf.conv_tol_grad = 2e-6
    scf.kernel(guess)
    if not scf.converged and core_hamiltonian is None:
        # A radical's degenerate orbitals can keep rotating without changing the energy.
        scf.conv_tol, scf.conv_tol_grad = 1e-8, 1e-4
        scf.kernel(scf.make_rdm1())
    if not scf.converged:
        raise RuntimeError("the SCF did not converge")
    return scf


def _ground_state(scf: "SCF", numbers: np.ndarray, method: str) -> dict[str, float]:
    """Compute the energy, the dipole moment and the frontier orbital energies."""
    molecule, energy, density = scf.mol, scf.e_tot, scf.make_rdm1()
    if method == "MP2" and molecule.nelectron > 1:
        mp2 = scf.MP2().set_frozen().run()
        energy, density = mp2.e_tot, mp2.make_rdm1(ao_repr=True)
    # An ion's dipole moment depends on the origin, which is put at the centre of nuclear charge.
    centre = numbers @ molecule.atom_coords() / numbers.sum()
    dipole = scf.dip_moment(dm=np.array(density), unit="AU", verbose=0) - molecule.charge * centre
    values = {"energy (Ha)": energy, "mu (D)": E_BOHR_IN_DEBYE * np.linalg.norm(dipole)}
    orbitals, is_occupied = np.ravel(scf.mo_energy), np.ravel(scf.mo_occ) > 0
    if is_occupied.any() and not is_occupied.all():
        homo, lumo = orbitals[is_occupied].max(), orbitals[~is_occupied].min()
        values |= {"homo (Ha)": homo, "lumo (Ha)": lumo, "gap (Ha)": lumo - homo}
    return values


def _polarizability(scf: "SCF", settings: Settings) -> dict[str, float]:
    """Compute the isotropic polarizability by the finite-field method."""
    trace = 0.0
    for axis, position_operator in enumerate(scf.mol.intor("int1e_r")):
        for sign in (1, -1):
            hamiltonian = scf.get_hcore() + sign * FIELD * position_operator
            polarized = _converged_scf(scf.mol, settings, scf.make_rdm1(), hamiltonian)
            trace += sign * polarized.dip_moment(unit="AU", verbose=0)[axis] / (2 * FIELD)
    return {"alpha (bohr^3)": trace / 3}


def _moved(molecule: "Mole", coordinates: np.ndarray) -> "Mole":
    """Copy the molecule to a flat array of coordinates in bohr."""
    return molecule.set_geom_(coordinates.reshape(-1, 3) * BOHR_IN_ANGSTROM, inplace=False)


def _gradient(scf: "SCF") -> np.ndarray:
    """Compute the nuclear gradient, including the motion of the DFT grid with the atoms."""
    gradient = scf.nuc_grad_method()
    gradient.grid_response = True
    return gradient.kernel().ravel()


def _forces(scf: "SCF", method: str) -> np.ndarray:
    from pyscf.data.nist import BOHR

    if method == "MP2" and scf.mol.nelectron > 1:
        gradient = scf.MP2().set_frozen().run().nuc_grad_method().kernel()
    else:
        gradient = _gradient(scf).reshape(-1, 3)
    return -gradient * HARTREE_IN_EV / BOHR


def _optimized(molecule: "Mole", settings: Settings) -> "Mole":
    """Minimize the energy by BFGS in Cartesian coordinates."""
    from scipy.optimize import minimize

    def energy_and_gradient(coordinates: np.ndarray) -> tuple[float, np.ndarray]:
        scf = _converged_scf(_moved(molecule, coordinates), settings)
        return scf.e_tot, _gradient(scf)

    start, options = molecule.atom_coords().ravel(), {"gtol": 1e-4, "maxiter": 300}
    found = minimize(energy_and_gradient, start, jac=True, method="BFGS", options=options)
    if np.abs(found.jac).max() > LARGEST_GRADIENT:
        raise RuntimeError("the optimization did not converge")
    return _moved(molecule, found.x)


def _hessian(scf: "SCF", settings: Settings) -> np.ndarray:
    """Compute the Hessian, with axes (atom, atom, direction, direction).

    PySCF's analytic DFT Hessian leaves out the motion of the grid, an error that reaches
    thousands of 1/cm for a meta-GGA on a heavy atom. So DFT uses central differences of gradients.
    """
    if settings.method == "HF" and not settings.smd_solvent:
        return scf.Hessian().kernel()
    coordinates, density = scf.mol.atom_coords().ravel(), scf.make_rdm1()

    def gradient_at(step: np.ndarray) -> np.ndarray:
        return _gradient(_converged_scf(_moved(scf.mol, coordinates + step), settings, density))

    steps = DISPLACEMENT * np.eye(len(coordinates))
    rows = np.array([gradient_at(step) - gradient_at(-step) for step in steps]) / (2 * DISPLACEMENT)
    symmetric = (rows + rows.T) / 2
    return symmetric.reshape(scf.mol.natm, 3, scf.mol.natm, 3).transpose(0, 2, 1, 3)


def _normal_modes(scf: "SCF", settings: Settings) -> "tuple[np.ndarray, np.ndarray]":
    """Compute the wavenumbers, ascending and negative if imaginary, and each one's displacements.

    PySCF's own analysis takes a linear molecule for bent if an optimizer left it slightly off.
    """
    from scipy.linalg import null_space

    masses, size = scf.mol.atom_mass_list(isotope_avg=True), 3 * scf.mol.natm
    if size == 3:
        return np.empty(0), np.empty((0, 3))
    centred = scf.mol.atom_coords() - np.average(scf.mol.atom_coords(), axis=0, weights=masses)
    axes = np.linalg.svd(centred)[2]
    is_linear = np.abs(centred @ axes[1:].T).max() < 0.05
    rigid = [np.tile(axis, scf.mol.natm) for axis in axes]
    rigid += [np.cross(axis, centred).ravel() for axis in axes[int(is_linear) :]]
    roots = np.sqrt(np.repeat(masses * DALTON_IN_ELECTRON_MASSES, 3))
    internal = null_space(np.array(rigid) * roots) / roots[:, None]
    hessian = _hessian(scf, settings).transpose(0, 2, 1, 3).reshape(size, size)
    squares, modes = np.linalg.eigh(internal.T @ hessian @ internal)
    return np.sign(squares) * np.sqrt(np.abs(squares)) * HARTREE_IN_WAVENUMBERS, (
        internal @ modes
    ).T


def _at_a_minimum(scf: "SCF", settings: Settings) -> "tuple[SCF, np.ndarray]":
    """Compute the wavenumbers. An optimization that ended on a saddle point is moved off it."""
    wavenumbers, modes = _normal_modes(scf, settings)
    for _ in range(MOST_ESCAPES if settings.optimize else 0):
        if not (wavenumbers < -IMAGINARY_NOISE).any():
            break
        step = modes[0] * OFF_THE_SADDLE / np.linalg.norm(modes[0].reshape(-1, 3), axis=1).max()
        displaced = _moved(scf.mol, scf.mol.atom_coords().ravel() + step)
        scf = _converged_scf(_optimized(displaced, settings), settings)
        wavenumbers, modes = _normal_modes(scf, settings)
    return scf, wavenumbers


def _excitations(scf: "SCF", settings: Settings) -> dict[str, float]:
    """Compute vertical excitation energies and oscillator strengths by TD-DFT or TD-HF.

    Only a solvent's electrons follow an excitation, so it responds with its optical permittivity,
    which is the square of its refractive index.
    """
    optical = settings.refractive_index**2 if settings.refractive_index else None
    if optical:
        scf.with_solvent.eps_optical = optical
    response = scf.TDHF() if settings.method == "HF" else scf.TDDFT()
    if optical and not np.isclose(response.with_solvent.eps, optical, rtol=0.005):
        raise RuntimeError("this PySCF ignores the solvent's refractive index; upgrade PySCF")
    response.kernel(nstates=settings.states)
    if not np.all(response.converged):
        raise RuntimeError("the excited states did not converge")
    values = {}
    for index, strength in enumerate(response.oscillator_strength()):
        values[f"e{index + 1} (eV)"] = response.e[index] * HARTREE_IN_EV
        values[f"f{index + 1}"] = strength
    return values


def main(job: dict[str, Any], calculation: str) -> None:
    """Run a job and print its result as one line of JSON. `job` has the structure and settings."""
    print(START, flush=True)
    structure = {key: job[key] for key in ("numbers", "positions", "charge", "multiplicity")}
    settings = Settings(*(job[key] for key in Settings._fields))
    report = structure | {"format_version": FORMAT_VERSION, "calculation": calculation}
    report["temperature"] = job["temperature"]
    try:
        from pyscf import __version__

        print("PySCF version", __version__)
        report |= calculate(**structure, settings=settings)
    except Exception as error:
        report["failure"] = f"{type(error).__name__}: {error}"
    print(f"Processor time: {time.process_time():.1f} s")
    print(RESULT, json.dumps(report))
    raise SystemExit("failure" in report)
