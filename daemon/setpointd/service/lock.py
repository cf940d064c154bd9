"""Keeps a second daemon off a site. The system lets go of the lock however its holder ends."""

from filelock import FileLock, Timeout

from setpointd.errors import JobError, UserError
from setpointd.site.schema import Site


def lock_site(site: Site) -> FileLock:
    try:
        site.state_dir.mkdir(parents=True, exist_ok=True)
        lock = FileLock(site.state_dir / "lock", thread_local=False)
        lock.acquire(blocking=False)
    except Timeout:
        raise JobError(
            f"{site.path}: another setpointd already runs this site; stop that one first, or see "
            "`setpointd status`."
        ) from None
    except OSError as error:
        raise UserError(
            f"{site.state_dir}: the state folder cannot be used ({error.strerror}); "
            "set site.state_dir to a folder that this user may write to."
        ) from None
    return lock
