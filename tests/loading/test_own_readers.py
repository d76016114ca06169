"""Why each simulation format has a reader of its own: neither ASE nor MDAnalysis reads it right.

If a test here fails, a library has caught up, and our reader may be able to go.
"""

import shutil
import warnings

import ase.io
import numpy as np
import pytest
from helpers import CASES, told

import qm9quad

STRUCTURES = CASES / "structures"


def by_ase(path, kind):
    frames = ase.io.read(path, ":", format=kind)
    return len(frames), frames[0].get_chemical_symbols(), frames[0].cell[:]


def by_mdanalysis(path, kind):
    import MDAnalysis

    universe = MDAnalysis.Universe(str(path), format=kind, to_guess=("types", "elements"))
    cell = universe.trajectory.ts.triclinic_dimensions
    symbols = [each.capitalize() for each in universe.atoms.elements]
    return len(universe.trajectory), symbols, np.zeros((3, 3)) if cell is None else cell


@pytest.mark.parametrize(
    ("name", "in_ase", "in_mdanalysis"),
    [
        ("gro_frames/md.gro", "gromacs", "GRO"),  # They read one frame at most.
        ("tip4p_alone/water.pdb", "proteindatabank", "PDB"),  # The charge site becomes an atom.
        ("lammps_units/md.dump", "lammps-dump-text", "LAMMPSDUMP"),  # The lengths are in bohr.
        ("lammps_general/md.dump", "lammps-dump-text", "LAMMPSDUMP"),
        ("lammps_labelled.data", "lammps-data", "DATA"),
        ("xdatcar_fused/XDATCAR", "vasp-xdatcar", None),
        ("cp2k_charge/w-pos-1.xyz", "extxyz", "XYZ"),  # The cell is in the input.
        ("ipi_cell/sim.pos_0.xyz", "extxyz", "XYZ"),
    ],
)
def test_the_libraries_misread_it(name, in_ase, in_mdanalysis):
    ours = told(qm9quad.load, STRUCTURES / name)[0]
    for read, kind in ((by_ase, in_ase), (by_mdanalysis, in_mdanalysis)):
        try:
            with warnings.catch_warnings(action="ignore"):
                count, symbols, cell = read(STRUCTURES / name, kind)
        except (ValueError, KeyError, IndexError, AttributeError, RuntimeError):
            continue
        has_the_atoms = (count, symbols) == (len(ours), ours[0].get_chemical_symbols())
        assert not (has_the_atoms and np.allclose(cell, ours[0].cell, atol=1e-4))


@pytest.mark.filterwarnings("ignore")
def test_mdanalysis_turns_charmms_cell_and_writes_beside_an_xtc(tmp_path):
    from MDAnalysis.coordinates import DCD, XTC

    path = STRUCTURES / "dcd_charmm_triclinic/md.dcd"
    with DCD.DCDReader(str(path)) as reader:
        assert not np.allclose(reader.ts.triclinic_dimensions, qm9quad.load(path)[0].cell, atol=0.1)
    XTC.XTCReader(shutil.copy(STRUCTURES / "xtc_gro_nacl/md.xtc", tmp_path)).close()
    assert len(list(tmp_path.iterdir())) > 1
