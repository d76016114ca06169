"""Readers of electronic structure programs' outputs.

Each program has one module, whose `FORMAT` says how its output is recognized and read. To add a
program, write such a module and list it in `registry.py`.
"""
