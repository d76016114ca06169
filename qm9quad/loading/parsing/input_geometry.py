"""An earlier name, until its callers have moved."""

from ..charges import charge_line_statements

__all__ = ["charge_line_statements"]
