"""The workflow: `select`, `run` and `compare`, the `Selection` class, and its folder on disk."""
