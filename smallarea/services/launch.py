"""Become a server's process: `launch [--unprivileged] COMMAND...`."""

import ctypes
import os
import pwd
import signal
import sys

_SET_PARENT_DEATH_SIGNAL, _READ_BOUNDING_SET, _SET_SECURE_BITS, _AMBIENT = 1, 23, 28, 47
_KEEP_CAPABILITIES_ON_SETUID, _AMBIENT_RAISE = 4, 2
_CAP_DAC_OVERRIDE, _CAP_DAC_READ_SEARCH = 1, 2
_CAPABILITY_VERSION = 0x20080522


def command(*words: object, unprivileged: bool = False) -> list[str]:
    """Return the command line that runs `words` through this module."""
    flags = ["--unprivileged"] if unprivileged else []
    return [sys.executable, "-P", "-m", "smallarea.services.launch", *flags, *map(str, words)]


def unprivileged_user() -> tuple[int, int]:
    """Return the user and group that stand in for root."""
    entry = pwd.getpwnam("nobody")
    return entry.pw_uid, entry.pw_gid


def _prctl(*arguments: int) -> int:
    padded = [ctypes.c_ulong(value) for value in (*arguments, 0, 0, 0, 0)[:5]]
    return int(ctypes.CDLL(None).prctl(*padded))


def _leave_root() -> None:
    """Become `nobody`, keeping only the right to pass through root's private folders.

    Postgres refuses to run as root, but its binaries and data may lie under /root. A capability
    opens the way for this process alone, where changing permissions would open it for everyone.
    """
    if sys.platform != "linux":
        sys.exit("As root, the embedded Postgres needs Linux. Run as an ordinary user.")
    user, group = unprivileged_user()
    # Containers usually withhold the read-only capability and grant the wider one.
    readable = _prctl(_READ_BOUNDING_SET, _CAP_DAC_READ_SEARCH) == 1
    capability = _CAP_DAC_READ_SEARCH if readable else _CAP_DAC_OVERRIDE
    kept = _prctl(_SET_SECURE_BITS, _KEEP_CAPABILITIES_ON_SETUID) == 0
    os.setgroups([])
    os.setgid(group)
    os.setuid(user)
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0)
    sets = (ctypes.c_uint32 * 6)(*[1 << capability] * 3)
    limited = ctypes.CDLL(None).capset(header, sets) == 0
    if not (kept and limited and _prctl(_AMBIENT, _AMBIENT_RAISE, capability) == 0):
        sys.exit(
            "Root here lacks the capabilities SETPCAP and DAC_OVERRIDE that the embedded Postgres "
            "needs. Run as an ordinary user, or set SMALLAREA_DATABASE_URL."
        )


def _main(words: list[str]) -> None:
    if words[0] == "--unprivileged":
        words = words[1:]
        if os.geteuid() == 0:
            _leave_root()
    if sys.platform == "linux":
        _prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGINT)
    # A shell's background jobs ignore SIGINT, which would be inherited.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execv(words[0], words)


if __name__ == "__main__":
    _main(sys.argv[1:])
