"""From the selected molecules' values to estimates for the whole data set. No file is touched here.

Start at `estimate.py`. It turns a `request` into `estimands`, asks a `fit` for the analysis of
each, and collects the `answers`. The fit is one of two siblings: `weighted` if the weights are
known beforehand, and `boltzmann` if the results' own energies give them.
"""
