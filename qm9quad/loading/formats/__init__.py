"""The structure formats, and the parsing steps that several of them share.

To add a format, declare a `file_format.Format` in a module here, and list it in
`discover.FORMATS`. `tinker.py` is a short example. Those modules are imported whenever a file is
loaded, so import slow libraries inside functions.
"""
