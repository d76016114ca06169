"""jobs/written.json: what `jobs` last wrote, by which a user's edits are recognized."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ...errors import InputError
from ...runtime.files import write_text
from .submit_script import SubmitScript

RECORD, FORMAT_VERSION = "written.json", 2


@dataclass
class JobRecord:
    """The inputs and the script as they were written, before any edit."""

    inputs: dict[str, str] = field(default_factory=dict)
    """Each file's SHA-256, by its path within the folder."""
    script: SubmitScript | None = None

    @classmethod
    def read(cls, folder: Path) -> "JobRecord | None":
        """Read a folder's record. It has none before the first request."""
        path = folder / RECORD
        if not path.exists():
            return None
        try:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] <= FORMAT_VERSION:
                inputs = dict(stored["inputs"])
                if stored["format_version"] == 1:  # It has each file's level of theory too.
                    inputs = {name: digest for name, (digest, _) in inputs.items()}
                return cls(inputs, stored["script"] and SubmitScript(**stored["script"]))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged ({error}); delete it") from error
        raise InputError(f"{path} is from a newer qm9quad; upgrade qm9quad")

    def save(self, folder: Path) -> None:
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        write_text(folder / RECORD, json.dumps(stored, indent=1) + "\n")


def sha256(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
