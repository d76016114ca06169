"""Start a one-node Slurm on loopback, submit our script to it twice, and stop it again.

Usage: python -m scripts.programs.real_slurm

It needs Debian's slurmctld, slurmd, slurm-client and munge, and must run as root. Everything that
they write goes into a temporary folder. The second submission must change no output.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
from ase.build import molecule

import qm9quad
from qm9quad.study.status import status
from scripts.measuring import record

CONFIGURATION = """\
ClusterName=trial
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=1 RealMemory=2000
PartitionName=short Nodes={host} MaxTime=10 State=UP
"""
# There is no default partition, so the jobs are accepted only if this header reaches Slurm.
HEADER = "#SBATCH --partition=short\n#SBATCH --time=5\nexport PATH={python}:$PATH\n"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def running(*command: str) -> Iterator[None]:
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            time.sleep(2)
            yield
        finally:
            process.terminate()


@contextmanager
def slurm(folder: Path) -> Iterator[None]:
    host = socket.gethostname().partition(".")[0]
    if not socket.gethostbyname(host).startswith("127."):
        sys.exit(f"Slurm would listen on the address of {host}, which is not on loopback")
    key = folder / "munge.key"
    key.touch(0o600)
    key.write_bytes(secrets.token_bytes(128))
    text = CONFIGURATION.format(host=host, folder=folder, ports=[free_port(), free_port()])
    (folder / "slurm.conf").write_text(text)
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{each}-file={folder}/munge.{each}" for each in ("key", "pid", "seed")]
    with ExitStack() as stack:
        stack.enter_context(running("munged", "-F", f"--socket={folder}/munge.socket", *files))
        stack.enter_context(running("slurmctld", "-D"))
        stack.enter_context(running("slurmd", "-D"))
        yield


def main(folder: Path) -> None:
    os.environ["QM9QUAD_CONFIG"] = str(folder)
    (folder / "header").write_text(HEADER.format(python=Path(sys.executable).parent))
    selection = qm9quad.select([molecule(each) for each in ("H2O", "NH3", "HF")], 3, recipe="paper")
    selection.save(folder / "study")
    options = {"level_of_theory": "HF/STO-3G", "properties": "energy", "job_memory": "1GB"}
    jobs = selection.jobs("pyscf", cores=1, header=folder / "header", **options)[0].parent  # type: ignore[arg-type]
    rows, times = {}, list[list[int]]()
    with slurm(folder):
        version = subprocess.check_output(["sbatch", "--version"], text=True).strip()
        for submission in ("first", "second"):
            subprocess.run(["sbatch", "--wait", "submit.sh"], cwd=jobs, check=True, timeout=300)
            times.append([each.stat().st_mtime_ns for each in sorted(jobs.glob("*.out"))])
            rows[submission] = {
                "version": version,
                "array tasks so far": len(list(jobs.glob("slurm-*.txt"))),
                "finished": status(folder / "study", selection.record).levels[0].finished,
                "outputs as after the first": times[-1] == times[0],
            }
    record("real_slurm", pd.DataFrame(rows).T)
    sys.exit(int(rows["first"]["finished"] != len(selection) or times[0] != times[1]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        Path(temporary).chmod(0o755)  # munged requires that all users can reach its socket.
        main(Path(temporary))
