"""Turning a stream of pieces into `Molecules`.

`cache.py` imports a path and `python_objects.py` a list. Both go through `batches.py`, where
`assembly.py` makes checked molecules of each batch. The steps that need the whole set follow:
`copies.py`, `time_series.py` and `ids.py`.
"""
