"""Between graphs and geometries: embedding the chosen, and foreseeing how long all would take."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError, listing, warn
from ..molecules.collection import Molecules
from ..molecules.read_options import ReadOptions
from ..molecules.structures import Array, Graphs, Structures, blocks, offsets_of
from ..support.progress import track
from ..support.resources import Resources
from .records import EMBEDDING, BadRecord, Piece

EMBEDDING_FAILED = "RDKit finds no 3D geometry for it"
SECONDS_WORTH_TELLING, TIMED = 180, 8


def embedded(molecules: Molecules, resources: Resources) -> Molecules:
    """With the conformers that reading them in 3D gives. One that fails has NaN for positions."""
    graphs = molecules.structures
    if not isinstance(graphs, Graphs):
        return molecules
    sources = list(zip(molecules.smiles, molecules.texts["drawing"].tolist(), strict=True))
    chunks = [sources[start : start + 16] for start in range(0, len(sources), 16)]
    done = resources.map_in_processes(_embed, chunks)
    found = (each for chunk in track(done, "Embedding the chosen", len(chunks)) for each in chunk)
    numbers, positions = [], []
    for row, atoms in enumerate(found):
        own = graphs.atoms_of(row)[0]
        numbers.append(own if atoms is None else atoms[0].astype(np.uint8))
        positions.append(np.full((len(own), 3), np.nan) if atoms is None else atoms[1])
    states = graphs.charges, graphs.multiplicities
    structures = Structures(
        np.concatenate(numbers), np.vstack(positions), offsets_of(list(map(len, numbers))), *states
    )
    texts = {name: each for name, each in molecules.texts.items() if name != "drawing"}
    placed = replace(molecules, structures=structures, texts=texts)
    if lost := placed.unembedded:
        warn(f"{listing(lost)}: {EMBEDDING_FAILED}, so each counts as a failed run")
    return placed


def _embed(sources: list[tuple[str, str]]) -> list[tuple[Array, Array] | None]:
    from .parsing.rdkit_molecules import from_drawing, from_smiles

    reading = ReadOptions(largest_fragment=True)  # any other salt was refused when it was read
    found: list[tuple[Array, Array] | None] = []
    for smiles, drawing in sources:
        try:
            record = (
                from_drawing(drawing, reading) if drawing else from_smiles((smiles, {}, reading))
            )
            found.append((record.numbers, record.positions))
        except BadRecord:
            found.append(None)
    return found


def graphs_of(molecules: Molecules, resources: Resources) -> Graphs:
    """Of molecules that have a geometry already, they come from the SMILES."""
    structures = molecules.structures
    if isinstance(structures, Graphs):
        return structures
    chunks = (
        molecules.texts["smiles"].take(rows).tolist() for rows in blocks(len(molecules), 4096)
    )
    slots = [each for chunk in resources.map_in_processes(_slots, chunks) for each in chunk]
    if lacking := [row for row, each in enumerate(slots) if not len(each)]:
        first = listing(molecules.ids_at(np.array(lacking[:3])))
        named = f"{len(lacking):,} molecule(s), such as {first}, have no sound SMILES"
        if len(lacking) > len(slots) / 10:
            raise InputError(
                f"the graph recipe needs bonds, and {named}; give SMILES or SDF, or use the tuned "
                "recipe"
            )
        warn(f"{named}. The graph recipe knows them by their formulas alone")
    own = {
        name: vars(structures)[name] for name in ("numbers", "offsets", "charges", "multiplicities")
    }
    ends, nowhere = offsets_of(list(map(len, slots))), np.zeros((len(structures.numbers), 0))
    return Graphs(**own, positions=nowhere, slots=np.concatenate(slots), slot_offsets=ends)


def _slots(texts: list[str]) -> list[Array]:
    from rdkit import Chem

    from .parsing.formal_charges import quietly
    from .parsing.molecular_graphs import slots_of

    with quietly():
        return [slots_of(Chem.MolFromSmiles(text) or Chem.Mol()) for text in texts]


def tell_of_a_long_wait(pieces: Iterator[Piece], name: str, workers: int) -> None:
    """Count the pieces that need embedding, and time a few from all over the file."""
    count, step, sample = 0, 1, list[Piece]()
    for piece in pieces:
        if piece.load != EMBEDDING:
            break
        if count % step == 0:
            sample.append(piece)
        if len(sample) == 2 * TIMED:
            sample, step = sample[::2], 2 * step
        count += 1
    if count < 300:
        return
    seconds = []
    for piece in sample:
        start = time.perf_counter()
        list(piece.parser([piece.content]))
        seconds.append(time.perf_counter() - start)
    # The first call is slow, since RDKit reads its tables.
    if (total := count * np.mean(seconds[1:]) / workers) > SECONDS_WORTH_TELLING:
        wait = f"{total / 3600:.1f} hours" if total > 7200 else f"{total / 60:.0f} minutes"
        warn(
            f"{name}: embedding {count:,} molecules in 3D will take about {wait} on {workers} "
            "worker(s). --recipe graph selects from their graphs, and embeds only the chosen"
        )
