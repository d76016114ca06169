"""A site's own lines for submit.sh, such as its account, kept for each user and queue."""

import os
import re
from pathlib import Path

from platformdirs import user_config_path

from ...errors import InputError
from ...runtime.files import write_text
from ...runtime.progress import announce
from ...runtime.text import read_text
from .queues import QUEUES

DIRECTIVE = re.compile(r"^(#SBATCH|#PBS|#\$|#BSUB)(?=\s)(.*)", re.MULTILINE)
ARRAY_OPTIONS = {
    "slurm": r"--array\b|-a\s",
    "pbs": r"-J\s",
    "torque": r"-t\s",
    "sge": r"-t\s",
    "lsf": r"-J\s",
}


def _stored(queue: str) -> Path:
    chosen = os.environ.get("QM9QUAD_CONFIG")
    folder = Path(chosen).expanduser() if chosen else user_config_path("qm9quad")
    return folder / f"{queue}-header.sh"


def usual_queue() -> str | None:
    """The batch system whose header this user has given most recently."""
    known = [queue for queue in QUEUES if queue != "local" and _stored(queue).is_file()]
    return max(known, key=lambda queue: _stored(queue).stat().st_mtime_ns, default=None)


def site_header(queue: str, given: Path | None) -> str:
    """Return the header for a queue. One that is given is checked and remembered."""
    stored = _stored(queue)
    if given is None and not stored.is_file():
        return ""
    source = given or stored
    lines = [line for line in read_text(source).splitlines() if not line.startswith("#!")]
    text = "\n".join(lines).strip()
    for prefix, options in DIRECTIVE.findall(text):
        if prefix != QUEUES[queue].prefix:
            raise InputError(
                f"{source} has {prefix} lines, which {queue} would ignore; name their batch "
                "system with --queue"
            )
        if re.search(rf"\s(?:{ARRAY_OPTIONS[queue]})", options):
            raise InputError(
                f"{source} has the line {prefix}{options}, which would replace the array of "
                "jobs that qm9quad writes; remove it"
            )
    if given is None:
        announce(f"Using the header in {stored}")
    elif text:
        write_text(stored, text + "\n")
        announce(f"The header is remembered in {stored}, for every selection that uses {queue}")
    else:
        stored.unlink(missing_ok=True)
    return text + "\n" if text else ""
