"""The failures that print as one message. Adapters raise the same two types."""

from setpointd_adapters.errors import JobError, UserError

__all__ = ["JobError", "UserError"]
