"""The processor time of a job, from the lines that each program prints."""

import pytest

from qm9quad.calculations.programs.registry import PROGRAMS, read_output

GAUSSIAN_STEP = " Job cpu time:       0 days  1 hours  0 minutes  0.5 seconds.\n"
ORCA = "TOTAL RUN TIME: 1 days 0 hours 1 minutes 2 seconds 590 msec"
XTB = "\n total:\n * wall-time: 0 d, 0 h, 0 min, 9.0 sec\n *  cpu-time: 0 d, 0 h, 1 min, 2.5 sec"


@pytest.mark.parametrize(
    ("program", "text", "seconds"),
    [
        ("gaussian", 2 * GAUSSIAN_STEP, 7201),
        ("orca", ORCA, 86462),
        ("orca", 3 * "Program running with 4 parallel MPI-processes\n" + ORCA, 4 * 86462),
        ("psi4", "Threads:    2\nPsi4 wall time for execution: 1 day, 0:01:00.50", 2 * 86460.5),
        ("xtb", XTB + "\n SCF:\n * wall-time:\n *  cpu-time: 0 d, 0 h, 1 min, 0.0 sec", 62.5),
        ("vasp", " running on   16 total cores\n Total CPU time used (sec):  10.5", 168),
        ("qe", "running on     2 processors\n  PWSCF   :   1h 2m CPU   1h 5m WALL", 7800),
        ("qe", "     PWSCF        :   1m20.50s CPU   1m22.25s WALL", 82.25),
        ("cp2k", "message passing processes   4\n CP2K   1  1.0  0.02  0.03  7.4  7.5\n", 30),
        ("pyscf", "Processor time: 3.5 s", 3.5),
        ("orca", "An output that does not tell.", None),
    ],
)
def test_the_time_counts_every_core_and_every_step(program, text, seconds):
    assert PROGRAMS[program].core_seconds(text) == pytest.approx(seconds)


def test_a_real_parallel_job(samples):
    found = read_output(samples / "qc" / "orca6_Trp_polar.out").core_seconds
    assert found == pytest.approx(4 * 21.59, abs=4)  # Fractions of a second are not read.
