"""jobs/written.json: what `jobs` last wrote, by which a user's edits are recognized."""

import ast
import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...runtime.files import write_text
from ..programs import VASP
from .submit_script import SubmitScript

RECORD, FORMAT_VERSION = "written.json", 1

# What the releases without this record wrote differently.
UNRECORDED_PYSCF_CODE = "18ac41618dd222a8152beac4b947206a0fe712c1f3717b2f36b4b8589bc79321"
UNRECORDED_VASP_COMMAND = """(cd "$name" && for element in $(sed -n 6p POSCAR); do
    cat "${POTCARS:?name the folder that holds H/POTCAR and the others}/$element/POTCAR" || exit
  done > POTCAR && $launch vasp_std > vasp.txt)"""
PYSCF_SCRIPT = re.compile(
    r"# [^\n]*\n(.*)\n\nLEVEL = ([^\n]*)\nJOB = ([^#]*)\n\n"
    r'if __name__ == "__main__":\n    main\(JOB, LEVEL\)\n',
    re.DOTALL,
)


class WrittenInput(NamedTuple):
    sha256: str
    level: str
    """The label of the level of theory, followed by the hash of the template if there is one."""


@dataclass
class JobRecord:
    """The inputs and the script as they were written, before any edit."""

    inputs: dict[str, WrittenInput] = field(default_factory=dict)
    """By the file's path within the folder."""
    script: SubmitScript | None = None

    @classmethod
    def read(cls, folder: Path) -> "JobRecord | None":
        """Read a folder's record. Folders from earlier releases have none."""
        path = folder / RECORD
        if not path.exists():
            return None
        try:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] <= FORMAT_VERSION:
                inputs = {name: WrittenInput(*each) for name, each in stored["inputs"].items()}
                return cls(inputs, stored["script"] and SubmitScript(**stored["script"]))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged ({error}); delete it") from error
        raise InputError(f"{path} is from a newer qm9quad; upgrade qm9quad")

    def save(self, folder: Path) -> None:
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        write_text(folder / RECORD, json.dumps(stored, indent=1) + "\n")

    @classmethod
    def reconstructed(
        cls, folder: Path, texts: Mapping[str, str], level: str, script: SubmitScript
    ) -> "JobRecord":
        """Make the record of a folder that has none, from what its last request writes today."""
        inputs = {}
        for name, text in texts.items():
            if (folder / name).is_file():
                present = (folder / name).read_bytes()
                is_unedited = _is_same_pyscf_job(present.decode(errors="replace"), text)
                inputs[name] = WrittenInput(sha256(present if is_unedited else text), level)
        if script.command == VASP.command:
            script = replace(script, command=UNRECORDED_VASP_COMMAND)
        return cls(inputs, script)


def sha256(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def _is_same_pyscf_job(present: str, current: str) -> bool:
    """Whether `present` is an earlier release's unedited script for the job that `current` runs."""
    old, new = PYSCF_SCRIPT.fullmatch(present), PYSCF_SCRIPT.fullmatch(current)
    if not (old and new and sha256(old[1]) == UNRECORDED_PYSCF_CODE and old[2] == new[2]):
        return False
    try:
        old_job, new_job = ast.literal_eval(old[3]), ast.literal_eval(new[3])
        # core_potentials was True or False, and is now a name.
        return all(new_job[key] == old_job[key] for key in old_job if key != "core_potentials")
    except (ValueError, SyntaxError, KeyError, TypeError):
        return False
