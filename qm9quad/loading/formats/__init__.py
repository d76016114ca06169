"""The structure formats, one in each module.

To add a format, add a module here that defines `FORMAT`, a `file_format.Format`. It is found
without being listed anywhere. `tinker.py` is a short example. Every module here is imported
whenever a file is loaded, so import slow libraries inside functions.
"""
