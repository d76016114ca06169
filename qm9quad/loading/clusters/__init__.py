"""Cutting a solute and its nearest molecules out of each frame: `--atoms` and `--shell`.

`cutting.py` is the entry point. `partition.py` finds the molecules and the solute among them, and
`net_charge.py` adds up their charges.
"""
