"""Schrödinger's Maestro files, as RDKit reads them."""

from collections.abc import Iterator

from ...errors import InputError
from ..charges import silenced_rdkit
from ..file_format import Format, InputFile
from ..records import BadRecord, Piece, already_parsed, parsed_piece


def _read(file: InputFile) -> Iterator[Piece]:
    from rdkit import Chem

    from .rdkit_molecules import from_molecule

    text = "\n".join([*file.lines(), ""])
    try:
        with silenced_rdkit():
            supplier = Chem.MaeMolSupplier()
            supplier.SetData(text, sanitize=False, removeHs=False)
            molecules = list(supplier)
    except (AttributeError, OSError, RuntimeError) as error:  # Some builds lack this reader.
        raise InputError(
            f"{file.name}: RDKit cannot read it; export it from Maestro as SDF"
        ) from error
    for number, molecule in enumerate(molecules, start=1):
        piece = Piece(file.name, number, already_parsed, BadRecord("RDKit cannot read it"))
        if molecule is not None:
            fields = molecule.GetPropsAsDict(includePrivate=False)
            title = molecule.GetProp("_Name") if molecule.HasProp("_Name") else ""
            content = molecule, title, fields, file.options, False
            piece = parsed_piece(file.name, number, from_molecule, *content)
        yield piece._replace(counting="structure")


FORMAT = Format(
    description="Maestro",
    suffixes=(".mae",),
    read=_read,
    options=("embed", "length_unit", "parent"),
)
