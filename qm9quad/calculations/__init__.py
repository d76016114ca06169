"""Everything about running a calculation.

`programs` writes each program's inputs and reads its outputs, `batch` prepares the jobs for a
queue, and `local` runs calculators on this machine.
"""
