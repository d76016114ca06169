"""The selection folder on disk: its files, its lock and its format versions."""
