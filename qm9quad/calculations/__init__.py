"""Input files for quantum chemistry programs (`jobs`), and calculations run here (`compute`).

Both start from a `level.Level` and a `job.Task`.

- `jobs`: `programs/` or `templates` writes each input, `submit_script` the script for one of
  the `queues`, and `job_folder` puts them on disk without losing the user's edits.
- `compute`: `calculators` turns the user's choice into a function of one structure, `runner` runs
  it, and `results_file` stores the values. `proxies` runs it on a whole data set instead.
"""
