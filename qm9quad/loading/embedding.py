"""Converting a data set between molecular graphs and 3D geometries."""

from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, listing, warn
from ..molecules.collection import EMBEDDING_FAILED, USUAL_FORCE_FIELD, Molecules
from ..molecules.structures import Array, Graphs, Structures, Texts, blocks, offsets_of
from ..runtime.progress import track
from ..runtime.resources import Resources
from .charges import silenced_rdkit
from .records import BadRecord, StructureRecord, attempt

if TYPE_CHECKING:
    import ase


def embedded(molecules: Molecules, resources: Resources) -> Molecules:
    """A selection's molecules in 3D. One that cannot be embedded gets NaN for its positions."""
    if not isinstance(molecules.structures, Graphs):
        return molecules
    result = with_geometries(molecules, resources)
    if failed := result.unembedded:
        warn(f"{listing(failed)}: {EMBEDDING_FAILED}, so each counts as a failed run")
    if message := note_on_force_fields(result):
        warn(message)
    return result


def with_geometries(molecules: Molecules, resources: Resources) -> Molecules:
    """Give graphs the conformers that reading them in 3D would give, or else NaN."""
    graphs = molecules.structures
    sources = list(zip(molecules.smiles, molecules.texts["drawing"].tolist(), strict=True))
    chunks = [sources[start : start + 16] for start in range(0, len(sources), 16)]
    done = track(resources.map_in_processes(_embed, chunks), "Embedding in 3D", len(chunks))
    records = []
    for row, record in enumerate(chain.from_iterable(done)):
        if isinstance(record, BadRecord):
            numbers = graphs.atoms_of(row)[0]
            record = StructureRecord(numbers, np.full((len(numbers), 3), np.nan))
        records.append(record)
    structures = Structures(
        np.concatenate([each.numbers for each in records]).astype(np.uint8),
        np.vstack([each.positions for each in records]),
        offsets_of([len(each.numbers) for each in records]),
        graphs.charges,
        graphs.multiplicities,
    )
    texts = {key: each for key, each in molecules.texts.items() if key != "drawing"}
    texts["geometry"] = Texts.of(each.geometry for each in records)
    return replace(molecules, structures=structures, texts=texts, known_fingerprint=None)


def _embed(sources: list[tuple[str, str]]) -> list[StructureRecord | BadRecord]:
    from .formats.rdkit_molecules import from_drawing

    return [attempt(from_drawing, *each) for each in sources]


def note_on_force_fields(molecules: Molecules) -> str:
    """The message that lists the molecules which MMFF94 could not relax, if there are any."""
    if "geometry" not in molecules.texts:
        return ""
    rows = np.flatnonzero(~np.isin(molecules.geometries, ["", USUAL_FORCE_FIELD]))
    if not len(rows):
        return ""
    return (
        f"MMFF94 gives no geometry for {len(rows):,} molecule(s), so theirs are rougher: "
        f"{listing(molecules.ids_at(rows), 20)}. Optimize them before you compute their properties"
    )


def conformers(atoms: "ase.Atoms", count: int) -> list["ase.Atoms"]:
    """Up to `count` distinct conformers of a molecule that we embedded, of which it is the first.

    All have its order of atoms and its stereochemistry, also where its SMILES leaves that open.
    """
    from .conformers import conformers_of

    name = atoms.info.get("id", "the structure")
    if not (atoms.info.get("geometry") and atoms.info.get("smiles")):
        raise InputError(
            f"{name} came with its own coordinates, and --conformers applies to molecules that "
            "were embedded from SMILES or 2D records; leave it out"
        )
    try:
        with silenced_rdkit():
            found = conformers_of(atoms.info["smiles"], atoms.numbers, atoms.positions, count)
    except BadRecord as fault:
        raise InputError(f"{name}: {fault}; leave out --conformers") from None
    copies = [atoms.copy() for _ in found]
    for copy, positions in zip(copies, found, strict=True):
        copy.positions = positions
    return copies


def graphs_of(molecules: Molecules, resources: Resources) -> Graphs:
    """The molecular graphs. For molecules that were read in 3D, they come from the SMILES.

    A few molecules may lack one, and are then described by their formulas alone.
    """
    structures = molecules.structures
    if isinstance(structures, Graphs):
        return structures
    smiles = molecules.texts["smiles"]
    chunks = (smiles.take(rows).tolist() for rows in blocks(len(molecules), 4096))
    hashes = list(chain.from_iterable(resources.map_in_processes(_hashes_of_smiles, chunks)))
    lacking = np.flatnonzero([not len(each) for each in hashes])
    if len(lacking) > len(hashes) / 10:
        raise InputError(
            f"the graph recipe needs bonds, and {len(lacking):,} molecule(s), such as "
            f"{listing(molecules.ids_at(lacking[:3]))}, have no sound SMILES; give SMILES or SDF, "
            "or use the tuned recipe"
        )
    return Graphs(
        **vars(structures) | {"positions": np.zeros((len(structures.numbers), 0))},
        slots=np.concatenate(hashes),
        slot_offsets=offsets_of(list(map(len, hashes))),
    )


def _hashes_of_smiles(texts: list[str]) -> list[Array]:
    from rdkit import Chem

    from .formats.rdkit_molecules import morgan_hashes

    with silenced_rdkit():
        return [morgan_hashes(Chem.MolFromSmiles(text) or Chem.Mol()) for text in texts]
