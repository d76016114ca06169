"""One command a file. A function's docstring is the description that `--help` prints."""
