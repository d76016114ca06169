"""A site's own lines for submit.sh, such as its account, kept for each folder and each user."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path

from platformdirs import user_config_path

from ...errors import InputError
from ...runtime.files import write_text
from ...runtime.progress import announce
from ...runtime.text import read_text
from ..job import Task
from .job_record import RECORD, JobRecord
from .queues import QUEUES

DIRECTIVE = re.compile(r"^(#SBATCH|#PBS|#\$|#BSUB)(?=\s)(.*)", re.MULTILINE)


def _stored(queue: str, program: str = "") -> Path:
    """The copy of the last header for a queue, or of the last for that program in it."""
    chosen = os.environ.get("QM9QUAD_CONFIG")
    folder = Path(chosen).expanduser() if chosen else user_config_path("qm9quad")
    return folder / "-".join(filter(None, (queue, program, "header.sh")))


def usual_queue() -> str | None:
    """The batch system whose header this user has given most recently."""
    known = [queue for queue in QUEUES if queue != "local" and _stored(queue).is_file()]
    return max(known, key=lambda queue: _stored(queue).stat().st_mtime_ns, default=None)


def _header_in(folder: Path, queue: str) -> str:
    """The header of the jobs in this folder, or else that of the study's other jobs."""
    top = folder if folder.name == "jobs" else folder.parent
    others = sorted([*top.glob(RECORD), *top.glob(f"*/{RECORD}")], key=os.path.getmtime)
    for place in (folder, *(path.parent for path in reversed(others))):
        script = (JobRecord.read(place) or JobRecord()).script
        if script is not None and script.queue == queue and script.site_header:
            return script.site_header
    return ""


def site_header(queue: str, given: Path | None, folder: Path, program: str) -> str:
    """Return the header for the jobs in a folder: the one given, its own, or the user's last.

    One that is given is checked, and remembered for the folders that have none. Those
    get the last header for their program, or else the last of all.
    """
    if given is None and (own := _header_in(folder, queue)):
        return own
    copies = _stored(queue, program), _stored(queue)
    stored = copies[0] if copies[0].is_file() or given else copies[1]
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
        if re.search(rf"\s(?:{QUEUES[queue].array_option})", options):
            raise InputError(
                f"{source} has the line {prefix}{options}, which would replace the array of "
                "jobs that qm9quad writes; remove it"
            )
    if given is None:
        announce(f"Using the header in {stored}")
    for copy in copies if given else ():
        if text:
            write_text(copy, text + "\n")
        else:
            copy.unlink(missing_ok=True)
    if given and text:
        announce(f"The header is remembered in {stored}, for new selections that use {queue}")
    return text + "\n" if text else ""


def fitted_to_header(task: Task, queue: str, header: str) -> Task:
    """Give a task a header's cores and memory. It is an error if the two disagree."""
    system = QUEUES[queue]
    counts = [count for count in system.stated_counts(header) if count > 1]
    if counts and task.cores not in (None, math.prod(counts), *counts):
        raise InputError(
            f"the header asks for {math.prod(counts)} cores, and --cores for {task.cores}; give "
            "the same number, or a --header without that line"
        )
    megabytes = system.stated_megabytes(header)
    # A gigabyte is 1000 or 1024 of the next unit, depending on who reads it.
    if megabytes and task.memory and megabytes < task.megabytes(0.9):
        raise InputError(
            f"the header asks for {megabytes:,} MB, which is less than --job-memory; lower that, "
            "or give a --header without that line"
        )
    if megabytes and not task.memory:
        task = replace(task, memory=megabytes * 2**20)
    return replace(task, cores=counts[0]) if len(counts) == 1 and not task.cores else task
