"""A base class whose subclasses need not repeat the docstrings of the methods they override."""


class InheritsDocstrings:
    """Copies a base class's docstring to each overriding method that has none.

    `help` does this when it displays a method, but documentation validators and generators read
    `__doc__` directly.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, member in vars(cls).items():
            is_method = callable(member) or isinstance(member, property)
            if is_method and member.__doc__ is None and name != "__init__":
                inherited = getattr(super(cls, cls), name, None)
                if inherited is not None:
                    member.__doc__ = inherited.__doc__
