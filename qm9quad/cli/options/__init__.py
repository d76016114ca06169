"""The arguments and options that several commands share, one topic a file.

Options that belong together are the fields of a frozen dataclass, called an option group. A field
has the name of the library's keyword, so a command passes a group on as `**vars(group)`.

Each help text stands alone: it is written in full sentences and gives the unit and the default.
"""
