"""Cutting a solute and its nearest molecules out of each frame: `--atoms` and `--shell`.

`cutting.py` is the entry point. It divides a system into molecules and finds the solute
(`partition.py`), gathers its neighbours across the cell's walls (`images.py`) and adds up their
charges (`net_charge.py`).
"""
