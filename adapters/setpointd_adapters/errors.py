"""The two failures that print as one message, with no traceback."""


class UserError(Exception):
    """Bad input (exit status 2). The message names the file, the place and the remedy."""


class JobError(Exception):
    """The input is sound but the job could not be done (exit status 1)."""
