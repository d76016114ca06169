"""Small SVG drawings of structures: structural formulas, ball-and-stick projections and cells."""

import base64
from collections.abc import Callable, Iterable, Mapping
from html import escape
from itertools import combinations

import numpy as np
from ase.data import covalent_radii
from ase.data.colors import jmol_colors
from ase.utils import rotate
from rdkit import Chem, rdBase
from rdkit.Chem import rdDepictor, rdDetermineBonds
from rdkit.Chem.Draw import rdMolDraw2D

from ..descriptors.chemistry.lewis import bonds_of
from ..descriptors.chemistry.morgan import molecule_hashes
from ..molecules.collection import Molecules
from ..molecules.structures import Array

WIDTH, HEIGHT = 170, 120
"""The size of a drawing, in pixels."""
MOST_ATOMS_DRAWN = 300
# RDKit's search for bond orders takes exponential time in the number of atoms that can have
# several valences. Those are all atoms but H, C, F, Cl and Br.
FIXED_VALENCE_ELEMENTS = (1, 6, 9, 17, 35)
MOST_VARIABLE_VALENCE_ATOMS = 10


def drawings_of(
    molecules: Molecules, rows: Iterable[int], are_conformers: bool = False
) -> dict[int, str]:
    """The drawings of these rows, as data URLs. Conformers and frames are drawn in 3D."""
    draw: Callable[[Molecules, int], str | None] = _draw_formula
    if molecules.is_periodic:
        draw = _draw_cell
    elif are_conformers or _are_one_molecule(molecules):
        draw = _draw_conformer
    drawn = {row: draw(molecules, row) for row in rows}
    encoded = {row: base64.b64encode(svg.encode()).decode() for row, svg in drawn.items() if svg}
    return {row: f"data:image/svg+xml;base64,{text}" for row, text in encoded.items()}


def gallery_html(molecules: Molecules, notes: Mapping[int, str], are_conformers: bool) -> str:
    """For a notebook: the rows that have a note, each drawn above its id and that note."""
    drawings, cards = drawings_of(molecules, notes, are_conformers), ""
    for row, note in notes.items():
        image = f'<img src="{drawings[row]}" alt="">' if row in drawings else ""
        caption = f"<b>{escape(molecules.ids[row])}</b><br>{escape(note)}"
        cards += f'<div style="width: {WIDTH}px; overflow-wrap: anywhere">{image}{caption}</div>'
    # Jupyter would otherwise read the text between two $ signs as mathematics.
    style = "display: flex; flex-wrap: wrap; text-align: center; background: #fff; color: #000"
    return f'<div class="mathjax_ignore tex2jax_ignore" style="{style}">{cards}</div>'


def _draw_formula(molecules: Molecules, row: int) -> str | None:
    """Draw a structure from its SMILES if it has one, and otherwise from its geometry.

    The result is None if the molecule is too large, or if RDKit cannot draw it.
    """
    numbers, positions, charge, _ = molecules.structures.molecule(row)
    if len(numbers) > MOST_ATOMS_DRAWN:
        return None
    smiles = molecules.smiles[row]
    with rdBase.BlockLogs():
        try:
            molecule = Chem.MolFromSmiles(smiles) if smiles else None
            if molecule is None:
                molecule = _perceive_bonds(numbers, positions, charge)
            rdDepictor.Compute2DCoords(molecule)
            canvas = rdMolDraw2D.MolDraw2DSVG(WIDTH, HEIGHT)
            canvas.drawOptions().bondLineWidth = 1.4
            canvas.DrawMolecule(molecule)
            canvas.FinishDrawing()
        except (ValueError, RuntimeError):
            return None
    return canvas.GetDrawingText()


def _perceive_bonds(numbers: Array, positions: Array, charge: int) -> Chem.Mol:
    """An RDKit molecule with bond orders if they can be found, and otherwise with single bonds."""
    molecule, conformer = Chem.RWMol(), Chem.Conformer(len(numbers))
    for index, number in enumerate(numbers.tolist()):
        molecule.AddAtom(Chem.Atom(number))
        conformer.SetAtomPosition(index, positions[index].tolist())
    molecule.AddConformer(conformer)
    rdDetermineBonds.DetermineConnectivity(molecule)
    if np.isin(numbers, FIXED_VALENCE_ELEMENTS, invert=True).sum() <= MOST_VARIABLE_VALENCE_ATOMS:
        try:
            with_orders = Chem.Mol(molecule)
            rdDetermineBonds.DetermineBondOrders(with_orders, charge=charge)
            return Chem.RemoveHs(with_orders)
        except (ValueError, RuntimeError, IndexError):
            pass  # RDKit finds no bond orders for radicals and metals.
    molecule.UpdatePropertyCache(strict=False)
    return Chem.RemoveHs(molecule, sanitize=False)


def _are_one_molecule(molecules: Molecules) -> bool:
    """Whether these are conformers or frames, whose structural formulas would all be the same."""
    if len(molecules) < 2 or len(set(molecules.formulas)) > 1 or len(set(molecules.smiles)) > 1:
        return False
    hashes = molecule_hashes(molecules.structures, bonds_of(molecules.structures))
    return bool(np.unique(hashes, return_counts=True)[1].max() > len(molecules) / 2)


def _draw_cell(molecules: Molecules, row: int) -> str:
    """Draw the edges of a cell and the atoms in it, as seen from a corner."""
    atoms, rotation = molecules[row], rotate("-70x,-20y,0z")
    corners = np.array(list(np.ndindex(2, 2, 2)))
    edges = np.array([pair for pair in combinations(corners, 2) if sum(pair[0] != pair[1]) == 1])
    edges = edges @ (atoms.cell.array * atoms.pbc[:, None]) @ rotation
    return _balls_and_sticks(atoms.numbers, atoms.get_positions(wrap=True) @ rotation, edges, 0.5)


def _draw_conformer(molecules: Molecules, row: int) -> str | None:
    """Draw a structure on its two longest axes, turned to lie as the first one does.

    It is only rotated and never reflected, so the picture keeps its chirality.
    """
    numbers, positions = molecules.structures.atoms_of(row)
    if len(numbers) > MOST_ATOMS_DRAWN or np.isnan(positions).any():
        return None
    positions = _on_principal_axes(positions)
    first_numbers, first = molecules.structures.atoms_of(0)
    if np.array_equal(numbers, first_numbers) and not np.isnan(first).any():
        x, y, _ = np.where((positions * _on_principal_axes(first)).sum(axis=0) < 0, -1, 1)
        positions = positions * [x, y, x * y]
    bonds = bonds_of(molecules.structures.take(np.array([row])))
    pairs = np.column_stack([np.repeat(range(len(numbers)), np.diff(bonds.starts)), bonds.partners])
    return _balls_and_sticks(numbers, positions, positions[pairs[pairs[:, 0] < pairs[:, 1]]], 2)


def _on_principal_axes(positions: Array) -> Array:
    centred = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return centred @ (axes * [1, 1, np.linalg.det(axes)])


def _balls_and_sticks(numbers: Array, positions: Array, sticks: Array, thickness: float) -> str:
    """A parallel projection along z, in Jmol's colours. Each stick is a pair of points."""
    points, size = np.vstack([positions, *sticks])[:, :2], np.array([WIDTH, HEIGHT])
    scale = (size / (np.ptp(points, axis=0) + 1.5)).min()  # The margin is in angstrom.
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    balls, ends = (
        (each[..., :2] - centre) * [scale, -scale] + size / 2 for each in (positions, sticks)
    )
    path = "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*each.ravel()) for each in ends)
    shapes = [f'<path d="{path}" stroke-width="{thickness}"/>']
    for atom in np.argsort(positions[:, 2])[-MOST_ATOMS_DRAWN:]:  # from back to front
        number, (x, y) = min(numbers[atom], len(jmol_colors) - 1), balls[atom]
        colour = "#" + "".join(f"{round(255 * each):02x}" for each in jmol_colors[number])
        radius = scale * (0.1 + 0.35 * covalent_radii[number])
        shapes.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="{colour}"/>')
    attributes = f'xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}"'
    return f'<svg {attributes} stroke="#444" stroke-width=".6">{"".join(shapes)}</svg>'
