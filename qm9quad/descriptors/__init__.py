"""Descriptors: from structures to the rows of numbers that the kernel compares.

`registry` chooses the views (families of descriptors) that suit a data set, `features` scales them
and joins them into one row for each structure, and `rows` computes and caches those rows.
"""
