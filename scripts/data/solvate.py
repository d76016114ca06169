"""Classical molecular dynamics of N-methylacetamide in water with OpenMM, for the benchmarks.

The force field is Amber's ff14SB with TIP3P, at 300 K, with bonds to hydrogen constrained.

Usage, to make the example in data/examples: python -m scripts.data.solvate WORK
"""

import gzip
import sys
from pathlib import Path

import openmm
from openmm import app, unit

from scripts.measuring import ROOT

SOLUTE = "resname ACE NME"
ATOMS = {
    "ACE": {
        "CH3": (0.00, 0.00, 0.00),
        "H1": (-0.38, 1.02, 0.00),
        "H2": (-0.36, -0.52, 0.89),
        "H3": (-0.36, -0.52, -0.89),
        "C": (1.52, 0.00, 0.00),
        "O": (2.16, 1.05, 0.00),
    },
    "NME": {
        "N": (2.11, -1.20, 0.00),
        "H": (1.52, -2.02, 0.00),
        "C": (3.55, -1.38, 0.00),
        "H1": (3.79, -2.44, 0.00),
        "H2": (3.99, -0.92, 0.89),
        "H3": (3.99, -0.92, -0.89),
    },
}
"""In angstrom."""
STEP_IN_PS = 0.004


def simulate(
    stem: Path, side: float = 2.1, frames: int = 800, steps: int = 50, warm_up: int = 4000
) -> Path:
    """Write STEM.pdb and STEM.xtc, with `steps` between frames. `side` is the box's, in nm."""
    if (trajectory := stem.with_suffix(".xtc")).exists():
        return trajectory
    topology = app.Topology()
    chain = topology.addChain()
    for name, atoms in ATOMS.items():
        residue = topology.addResidue(name, chain)
        for atom in atoms:
            topology.addAtom(atom, app.Element.getBySymbol(atom[0]), residue)
    topology.createStandardBonds()
    positions = [openmm.Vec3(*each) for atoms in ATOMS.values() for each in atoms.values()]
    force_field = app.ForceField("amber14-all.xml", "amber14/tip3p.xml")
    model = app.Modeller(topology, (positions * unit.angstrom).in_units_of(unit.nanometer))
    model.addSolvent(force_field, boxSize=openmm.Vec3(side, side, side))
    system = force_field.createSystem(
        model.topology,
        nonbondedMethod=app.CutoffPeriodic,  # a reaction field, which is cheaper than Ewald's sum
        nonbondedCutoff=0.9 * unit.nanometer,
        constraints=app.HBonds,
        hydrogenMass=3 * unit.amu,
    )
    system.addForce(barostat := openmm.MonteCarloBarostat(1 * unit.bar, 300 * unit.kelvin, 50))
    integrator = openmm.LangevinMiddleIntegrator(300, 1.0, STEP_IN_PS)
    integrator.setRandomNumberSeed(1)
    barostat.setRandomNumberSeed(1)
    platform = openmm.Platform.getPlatformByName("CPU")
    simulation = app.Simulation(model.topology, system, integrator, platform, {"Threads": "1"})
    simulation.context.setPositions(model.positions)
    simulation.minimizeEnergy(maxIterations=50)
    simulation.step(warm_up)
    unfinished = stem.with_suffix(".part.xtc")
    simulation.reporters.append(app.XTCReporter(str(unfinished), steps))
    simulation.step(frames * steps)
    with stem.with_suffix(".pdb").open("w") as file:
        app.PDBFile.writeFile(model.topology, model.positions, file)
    return unfinished.rename(trajectory)


def write_example(trajectory: Path) -> None:
    """Keep every eighth frame."""
    import MDAnalysis

    topology, stem = trajectory.with_suffix(".pdb"), ROOT / "data" / "examples" / "solution"
    universe = MDAnalysis.Universe(topology, trajectory)
    universe.atoms.write(stem.with_suffix(".xtc"), frames=universe.trajectory[::8])
    stem.with_suffix(".pdb.gz").write_bytes(gzip.compress(topology.read_bytes(), mtime=0))


if __name__ == "__main__":
    write_example(simulate(Path(sys.argv[1], "nma")))
