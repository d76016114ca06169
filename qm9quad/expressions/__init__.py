"""From the names that users type to columns with units, and expressions of those columns.

`resolver` looks a name up, for every option that takes one. `names` holds the spelling rules,
`parsing` parses expressions, `evaluation` computes them, and `operands` tracks their units.
"""
