"""Small SVG drawings of structures: structural formulas, ball-and-stick projections and cells."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from ase.data import covalent_radii
from ase.data.colors import jmol_colors
from rdkit import Chem, rdBase
from rdkit.Chem import rdDepictor, rdDetermineBonds
from rdkit.Chem.Draw import rdMolDraw2D
from scipy.linalg import orthogonal_procrustes

from ..molecules.collection import Molecules
from ..molecules.structures import Array

if TYPE_CHECKING:
    import ase

WIDTH, HEIGHT = 170, 120
"""The size of a drawing, in pixels."""
MOST_ATOMS_DRAWN = 300
# RDKit's search for bond orders takes exponential time in the number of atoms that can have
# several valences. Those are all atoms but H, C, F, Cl and Br.
FIXED_VALENCE_ELEMENTS = (1, 6, 9, 17, 35)
MOST_VARIABLE_VALENCE_ATOMS = 10
BOND_FACTOR = 1.25
"""Two atoms are bonded within this multiple of the sum of their covalent radii."""
COMPARED_STRUCTURES = 12


def drawings_of(
    molecules: Molecules, rows: Iterable[int], are_conformers: bool = False
) -> dict[int, str]:
    """The drawings of these rows, as data URLs. Conformers and frames are drawn in 3D."""
    if molecules.is_periodic:
        drawn: dict[int, str | None] = {row: _draw_cell(molecules[row]) for row in rows}
    else:
        draw = _draw_projection if are_conformers or _are_one_molecule(molecules) else _draw_formula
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


def _draw_cell(atoms: "ase.Atoms") -> str:
    """Draw the edges of a cell and the atoms in it, in a parallel projection from a corner."""
    from ase.utils import rotate

    atoms.wrap()
    rotation = rotate("-70x,-20y,0z")
    fractional_corners = np.array(list(np.ndindex(2, 2, 2)))
    periodic_vectors = atoms.cell.array * atoms.pbc[:, None]
    corners = fractional_corners @ periodic_vectors @ rotation
    positions = atoms.positions @ rotation

    # Fit everything into the picture, with a margin of 1 angstrom. In SVG, y points down.
    projected = np.vstack([positions, corners])[:, :2]
    size = np.array([WIDTH, HEIGHT])
    scale = (size / (np.ptp(projected, axis=0) + 2)).min()
    centre = (projected.min(axis=0) + projected.max(axis=0)) / 2
    pixels = (projected - centre) * [scale, -scale] + size / 2
    atom_pixels, corner_pixels = np.split(pixels, [len(atoms)])

    edges = ""
    for first, second in combinations(range(len(corners)), 2):
        if np.count_nonzero(fractional_corners[first] != fractional_corners[second]) == 1:
            (x1, y1), (x2, y2) = corner_pixels[first], corner_pixels[second]
            edges += f"M{x1:.0f} {y1:.0f}L{x2:.0f} {y2:.0f}"
    shapes = [f'<path d="{edges}" stroke="#999"/>']
    back_to_front = np.argsort(positions[:, 2])
    for atom in back_to_front[-MOST_ATOMS_DRAWN:]:
        number, (x, y) = atoms.numbers[atom], atom_pixels[atom]
        colour = _element_colour(number)
        radius = 0.5 * scale * covalent_radii[number]
        shapes.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{radius:.1f}" fill="{colour}"/>')
    return _svg(shapes)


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
    if len(molecules) < 2 or len(set(molecules.formulas)) > 1:
        return False
    if len(set(molecules.smiles)) > 1 or len(molecules[0]) > MOST_ATOMS_DRAWN:
        return False
    rows = range(min(len(molecules), COMPARED_STRUCTURES))
    spectra = [_graph_spectrum(*molecules.structures.molecule(row)[:2]) for row in rows]
    return sum(np.allclose(each, spectra[0]) for each in spectra) > len(spectra) / 2


def _bonds(numbers: Array, positions: Array) -> Array:
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    radii = covalent_radii[numbers]
    return (distances > 0) & (distances < BOND_FACTOR * np.add.outer(radii, radii))


def _graph_spectrum(numbers: Array, positions: Array) -> Array:
    """Eigenvalues that depend on the bonds and the elements, and not on the order of the atoms."""
    return np.linalg.eigvalsh(_bonds(numbers, positions) + np.diag(numbers.astype(float)))


def _draw_projection(molecules: Molecules, row: int) -> str | None:
    """Draw a structure, turned to lie as the first one does on its two longest axes.

    It is only rotated and never reflected, so the picture keeps its chirality.
    """
    numbers, positions = molecules.structures.molecule(row)[:2]
    if len(numbers) > MOST_ATOMS_DRAWN or np.isnan(positions).any():
        return None
    positions = _on_principal_axes(positions)
    first_numbers, target = molecules.structures.molecule(0)[:2]
    if np.array_equal(numbers, first_numbers) and not np.isnan(target).any():
        # Only the signs of the axes follow the first, so each picture stays face on.
        signs = np.sign(np.diag(orthogonal_procrustes(positions, _on_principal_axes(target))[0]))
        x, y = np.where(signs[:2] < 0, -1, 1)
        positions = positions * [x, y, x * y]

    size, low, high = np.array([WIDTH, HEIGHT]), positions.min(axis=0), positions.max(axis=0)
    scale = (size / ((high - low)[:2] + 1.2)).min()
    pixels = (positions - (low + high) / 2)[:, :2] * [scale, -scale] + size / 2
    bonds, shapes = _bonds(numbers, positions), []
    for atom in np.argsort(positions[:, 2]):  # from back to front, each with its bonds to the front
        number, (x, y) = numbers[atom], pixels[atom]
        colour = _element_colour(number)
        radius = scale * (0.12 + 0.28 * covalent_radii[number])
        shapes.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="{colour}"/>')
        for other in np.flatnonzero(bonds[atom]):
            start = pixels[atom] + 0.2 * (pixels[other] - pixels[atom])
            line = "M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*start, *pixels[other])
            shapes.append(f'<path d="{line}" stroke-width="{0.13 * scale:.1f}"/>')
        bonds[:, atom] = False
    return _svg(shapes)


def _on_principal_axes(positions: Array) -> Array:
    centred = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return centred @ (axes * [1, 1, np.linalg.det(axes)])


def _element_colour(number: int) -> str:
    """Jmol's colour for this atomic number, as SVG writes it."""
    channels = jmol_colors[min(number, len(jmol_colors) - 1)]
    return "#" + "".join(f"{round(255 * each):02x}" for each in channels)


def _svg(shapes: list[str]) -> str:
    attributes = f'xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}"'
    return f'<svg {attributes} stroke="#444" stroke-width=".6">{"".join(shapes)}</svg>'
