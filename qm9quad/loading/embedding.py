"""Converting between molecular graphs and 3D geometries, as the graph recipe needs."""

import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from ..errors import InputError, listing, warn
from ..molecules.collection import EMBEDDING_FAILED, Molecules
from ..molecules.read_options import ReadOptions
from ..molecules.structures import Array, Graphs, Structures, blocks, offsets_of
from ..runtime.progress import track
from ..runtime.resources import Resources
from .records import EMBEDDING_LOAD, BadRecord, Piece

SECONDS_WORTH_TELLING = 180
"""The user is warned if embedding a data set is expected to take longer than this."""
FEWEST_TO_TIME = 300
"""Fewer molecules than this are embedded without estimating the time first."""
TIMED_MOLECULES = 8
"""The time is estimated from between this many molecules and twice as many."""


def embedded(molecules: Molecules, resources: Resources) -> Molecules:
    """Give graphs the conformers that reading them in 3D would give.

    A molecule that cannot be embedded gets NaN for its positions. Molecules that already have a
    geometry are returned as they are.
    """
    graphs = molecules.structures
    if not isinstance(graphs, Graphs):
        return molecules
    sources = list(zip(molecules.smiles, molecules.texts["drawing"].tolist(), strict=True))
    chunks = [sources[start : start + 16] for start in range(0, len(sources), 16)]
    done = track(resources.map_in_processes(_embed, chunks), "Embedding the selection", len(chunks))
    numbers, positions = [], []
    for row, atoms in enumerate(chain.from_iterable(done)):
        if atoms is None:
            elements = graphs.atoms_of(row)[0]
            atoms = elements, np.full((len(elements), 3), np.nan)
        numbers.append(atoms[0].astype(np.uint8))
        positions.append(atoms[1])
    structures = Structures(
        np.concatenate(numbers),
        np.vstack(positions),
        offsets_of(list(map(len, numbers))),
        graphs.charges,
        graphs.multiplicities,
    )
    texts = {key: each for key, each in molecules.texts.items() if key not in ("drawing", "record")}
    result = replace(molecules, structures=structures, texts=texts)
    if failed := result.unembedded:
        warn(f"{listing(failed)}: {EMBEDDING_FAILED}, so each counts as a failed run")
    return result


def _embed(sources: list[tuple[str, str]]) -> list[tuple[Array, Array] | None]:
    """The atomic numbers and positions for each pair of a SMILES and a `Record.drawing`."""
    from .parsing.rdkit_molecules import from_drawing, from_smiles

    # A salt that is still in the set was read with this option. Any other was refused.
    options = ReadOptions(largest_fragment=True)
    found: list[tuple[Array, Array] | None] = []
    for smiles, drawing in sources:
        try:
            if drawing:
                record = from_drawing(drawing, options)
            else:
                record = from_smiles((smiles, {}, options))
            found.append((record.numbers, record.positions))
        except BadRecord:
            found.append(None)
    return found


def graphs_of(molecules: Molecules, resources: Resources) -> Graphs:
    """The molecular graphs. For molecules that were read in 3D, they come from the SMILES."""
    structures = molecules.structures
    if isinstance(structures, Graphs):
        return structures
    smiles = molecules.texts["smiles"]
    chunks = (smiles.take(rows).tolist() for rows in blocks(len(molecules), 4096))
    hashes = list(chain.from_iterable(resources.map_in_processes(_hashes_of_smiles, chunks)))
    if lacking := [row for row, each in enumerate(hashes) if not len(each)]:
        examples = listing(molecules.ids_at(np.array(lacking[:3])))
        cause = f"{len(lacking):,} molecule(s), such as {examples}, have no sound SMILES"
        if len(lacking) > len(hashes) / 10:
            raise InputError(
                f"the graph recipe needs bonds, and {cause}; give SMILES or SDF, or use the tuned "
                "recipe"
            )
        warn(f"{cause}. The graph recipe describes them by their formulas alone")
    return Graphs(
        numbers=structures.numbers,
        positions=np.zeros((len(structures.numbers), 0)),
        offsets=structures.offsets,
        charges=structures.charges,
        multiplicities=structures.multiplicities,
        slots=np.concatenate(hashes),
        slot_offsets=offsets_of(list(map(len, hashes))),
    )


def _hashes_of_smiles(texts: list[str]) -> list[Array]:
    from rdkit import Chem

    from .parsing.formal_charges import silenced_rdkit
    from .parsing.molecular_graphs import morgan_hashes

    with silenced_rdkit():
        return [morgan_hashes(Chem.MolFromSmiles(text) or Chem.Mol()) for text in texts]


def warn_of_long_embedding(pieces: Iterable[Piece], name: str, workers: int) -> None:
    """Count the pieces that need embedding, time a few from all over the file, and extrapolate."""
    count, stride = 0, 1
    sample: list[Piece] = []
    for piece in pieces:
        if piece.load != EMBEDDING_LOAD:
            break
        if count % stride == 0:
            sample.append(piece)
        if len(sample) == 2 * TIMED_MOLECULES:
            sample, stride = sample[::2], 2 * stride
        count += 1
    if count < FEWEST_TO_TIME:
        return
    seconds = []
    for piece in sample:
        start = time.perf_counter()
        piece.parse()
        seconds.append(time.perf_counter() - start)
    # The first call is left out, since it includes RDKit reading its tables.
    total = count * np.mean(seconds[1:]) / workers
    if total > SECONDS_WORTH_TELLING:
        wait = f"{total / 3600:.1f} hours" if total > 7200 else f"{total / 60:.0f} minutes"
        warn(
            f"{name}: embedding {count:,} molecules in 3D will take about {wait} on {workers} "
            "worker(s). --recipe graph selects from their graphs, and embeds only the selection"
        )
