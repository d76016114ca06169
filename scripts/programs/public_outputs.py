"""How many of a folder's program outputs are read, and whether cclib finds the same energies.

Usage: python -m scripts.programs.public_outputs FOLDER

A job has failed if its output says so, or is cut off. A refused one ended and gave nothing.
"""

import logging
import re
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from cclib.io import ccread
from cclib.parser.utils import convertor

from qm9quad.results.outputs.output import ProgramOutput
from qm9quad.results.outputs.registry import program_of, read_output
from scripts.measuring import record

FAILED = re.compile("cut off|not converge|ended with an error")


def outcome(output: ProgramOutput) -> str:
    if not output.failure:
        return "read" if "energy" in output.values else "read, without an energy"
    if "no one energy" in output.failure:
        return "scan or path"
    return "failed" if FAILED.search(output.failure) else "refused"


def cclib_energies(path: Path) -> list[float]:
    """All that it finds, since it does not say which is the final one."""
    with suppress(Exception):
        found = vars(ccread(str(path), loglevel=logging.CRITICAL))
        kinds = (found.get(key, []) for key in ("scfenergies", "mpenergies", "ccenergies"))
        return [convertor(each, "eV", "hartree") for kind in kinds for each in np.ravel(kind)]
    return []


def survey(folder: Path) -> pd.DataFrame:
    rows = []
    for path in sorted(folder.rglob("*")):
        if path.suffix in (".out", ".log", ".ref") and (reader := program_of(path)):
            output = read_output(path)
            energy = output.values.get("energy")
            others = cclib_energies(path) if energy else []
            agrees = bool(np.isclose(others, energy or 0, 0, 1e-6).any()) if others else None
            program = reader.__name__.removeprefix("read_")
            rows.append((path, program, outcome(output), agrees, output.label, output.failure))
    return pd.DataFrame(rows, columns=["path", "program", "outcome", "agrees", "label", "failure"])


if __name__ == "__main__":
    table = survey(Path(sys.argv[1]))
    print(table[table["outcome"] == "refused"][["path", "failure"]].to_string())
    counts = pd.crosstab(table["program"], table["outcome"])
    compared = table.dropna(subset="agrees").groupby("program")["agrees"]
    counts = counts.assign(compared=compared.size(), same_as_cclib=compared.sum()).fillna(0)
    counts.loc["all"] = counts.sum()
    record("public_outputs", counts.astype(int))
