"""Reading tables, and joining their rows to molecules by id.

A file or DataFrame first becomes a `table.Table` of raw cells (`files`, `frames`, `layout`).
`quantities.read_quantities` then turns the cells into numbers, and checks their status and units.
Every source of values passes through it: results, labels, and a data set's own columns or tags.
`join.join` finally assigns the rows to molecules, and keeps levels of theory apart.
"""
