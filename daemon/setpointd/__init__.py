"""Cuts a water utility's pumping bill by moving tank set-points.

The command line and the file formats are the interface. Of the Python names, only those in
`__all__` are public.
"""

from setpointd.errors import JobError, UserError

__all__ = ["JobError", "UserError"]
