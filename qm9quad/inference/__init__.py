"""From the selected molecules' values to estimates for the whole data set. No file is touched here.

`estimate` is the entry point. It turns a `request` into `estimands`, and asks `means`, `shares`,
`quantiles` and `groups` for each one's numbers. `predictions`, `vectors` and `spectra` are called
directly. `design` and `full_dataset` hold the inputs, and `result_types` the outputs.
"""
