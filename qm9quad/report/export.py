"""`report --export`: the figures, tables, geometries and methods as files for a manuscript."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from ..calculations.state_change import StateChange
from ..errors import InputError
from ..inference.answers import Mean
from ..inference.ensemble_summary import FREE_ENERGY
from ..molecules.structures import Array
from ..runtime.files import atomic_write, check_replaceable, csv_text, write_text
from .charts import Chart
from .findings import Findings, without_folders
from .methods_text import Methods, provenance
from .style import with_unit

CONTENTS = "contents.txt"
HEADING = "Exported by qm9quad (format 1). The next export replaces the files that are listed here."
REMEDY = "name another folder, or add --force"


def write_export(
    findings: Findings, charts: Sequence[Chart], methods: Methods, folder: Path, overwrite: bool
) -> None:
    """Write the files, and delete those of an earlier export that this one lacks."""
    files = {name: (text, data.encode()) for name, text, data in _texts(findings, methods)}
    for chart in charts:
        files[_name_for(chart.description, files)] = chart.description, chart.pdf()
    ours = _earlier_files(folder, overwrite)
    for name in files.keys() - ours:
        if (folder / name).exists() and not overwrite:
            raise InputError(f"{folder / name} is not from an export, so it is kept; {REMEDY}")
    for name in ours - files.keys():
        (folder / name).unlink()
    # The list comes first, so that the files of an interrupted export are known to be ours.
    lines = [f"{name}\t{' '.join(text.split())}" for name, (text, _) in files.items()]
    write_text(folder / CONTENTS, "\n".join([HEADING, "", *lines, ""]))
    for name, (_, data) in files.items():
        with atomic_write(folder / name) as temporary:
            temporary.write_bytes(data)


def _name_for(description: str, taken: Iterable[str]) -> str:
    """A figure keeps its name from one export to the next, so that a manuscript can include it."""
    words = re.findall(r"[A-Za-z0-9]+", description.removeprefix("The "))
    stem = "_".join([words[0].lower(), *words[1:]])[:80]
    names = (f"{stem}_{number}.pdf" if number > 1 else f"{stem}.pdf" for number in count(1))
    return next(name for name in names if name.lower() not in map(str.lower, taken))


def _earlier_files(folder: Path, overwrite: bool) -> set[str]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --export a folder")
    contents = folder / CONTENTS
    if not overwrite:
        check_replaceable(contents, re.escape(HEADING), REMEDY)
    lines = contents.read_text("utf-8", "replace").splitlines() if contents.is_file() else []
    listed = {line.partition("\t")[0] for line in lines} if HEADING in lines else set()
    return {path.name for path in folder.glob("*") if path.name in listed}


def _texts(findings: Findings, methods: Methods) -> Iterator[tuple[str, str, str]]:
    """The name, the description and the content of each file that is not a figure."""
    estimates, level = findings.estimates, f"{100 * findings.level:g}% intervals"
    if estimates is not None:
        rows = [
            {"property": name, **each.row(), "cautions": _kinds(each)}
            for name, each in estimates.means.items()
        ]
        for name, text, answers in (
            ("estimates", "The means", rows),
            ("groups", "The groups' means", [each.row() for each in estimates.groups]),
            ("differences", "The differences", [each.row() for each in estimates.differences]),
            ("quantiles", "The quantiles", [each.row() for each in estimates.quantiles]),
        ):
            if findings.origins and name != "differences":
                origins = findings.origins
                answers = [row | {"relative_to": origins.get(row["property"])} for row in answers]
            if answers:
                yield f"{name}.csv", f"{text}, with {level}", _csv(answers)
    if findings.spectrum is not None:
        rows = findings.spectrum.round({"energy": 9}).to_dict("records")
        yield "absorption.csv", "Oscillator strength per eV, against the energy in eV", _csv(rows)
    if (conformers := findings.conformer_table()) is not None:
        ends = {"low": "population_low", "high": "population_high"}
        rows = conformers.rename(columns=ends).reset_index().to_dict("records")
        yield "conformers.csv", "Each conformer's energies and population", _csv(rows)
    yield "molecules.csv", "The selected structures and their results", _csv(_molecules(findings))
    if geometries := _geometries(findings):
        text = " ".join(
            ["Coordinates in angstrom.", *provenance(findings.values, findings.selection.molecules)]
        )
        yield "geometries.xyz", without_folders(text), geometries
    references = [f"[{number}] {each}" for number, each in enumerate(methods.references, start=1)]
    cautions = [f"\nCaution ({x.kind}): {without_folders(x.message)}" for x in findings.cautions]
    text = "\n".join([methods.paragraph, "", *references, *cautions, ""])
    yield "methods.txt", "The methods paragraph, and any cautions", text
    yield "references.bib", "Its references", methods.bibtex


def _csv(rows: Iterable[Mapping[str, object]]) -> str:
    rows = list(rows)
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    return csv_text([headings, *([row.get(heading) for heading in headings] for row in rows)])


def _kinds(mean: Mean) -> str:
    return ", ".join(dict.fromkeys(each.kind for each in mean.cautions))


def _molecules(findings: Findings) -> Iterator[dict[str, object]]:
    """Estimated properties are in their means' units, so that the weights give those means."""
    molecules, values = findings.selection.molecules, findings.values
    results = {
        prefix + name: (column[:], each.units.get(name, ""))
        for prefix, each in {"": values, **{f"{k}.": v for k, v in values.named.items()}}.items()
        for name, column in each.columns.items()
    }
    for name, mean in findings.means.items():
        if not mean.title and name not in (*findings.origins, FREE_ENERGY):
            results[name] = mean.values, mean.unit
    columns = _weights(findings) | {with_unit(k, unit): v for k, (v, unit) in results.items()}
    groups = findings.estimates.selected_groups if findings.estimates else []
    for row, name in enumerate(molecules.ids):
        yield {
            "id": name,
            "formula": molecules.formulas[row],
            "smiles": molecules.smiles[row],
            **({"group": groups[row]} if groups else {}),
            **{heading: float(column[row]) for heading, column in columns.items()},
            "failure": without_folders(values.failures.get(name, "")),
        }


def _weights(findings: Findings) -> dict[str, Array]:
    """Those that were used. Properties that lack different values have weights of their own."""
    if findings.is_reweighted:
        return {}
    used = {name: x.weights for name, x in findings.means.items() if x.weights is not None}
    first = next(iter(used.values()), findings.selection.record.design.weights)
    if all(np.array_equal(first, each) for each in used.values()):
        return {"weight": first}
    return {f"weight for {name}": each for name, each in used.items()}


def _geometries(findings: Findings) -> str:
    """The geometries that the results are for. A start geometry never stands in for a final one."""
    from ase import Atoms
    from ase.io import write

    values, frames = findings.values, []
    change = values.calculations[0].state if len(values.calculations) == 1 else StateChange()
    are_relaxed = any(each.is_relaxed for each in values.calculations)
    for name, start in zip(values.ids, findings.selection.molecules, strict=True):
        final = values.geometries.get(name, None if are_relaxed else start)
        if final is not None and name not in values.failures and np.isfinite(final.positions).all():
            state = {key: change.applied(start).info[key] for key in ("charge", "multiplicity")}
            info = {"id": " ".join(name.splitlines()), **state}
            frames.append(
                Atoms(final.numbers, final.positions, cell=final.cell, pbc=final.pbc, info=info)
            )
    text = io.StringIO()
    write(text, frames, format="extxyz")
    return text.getvalue()
