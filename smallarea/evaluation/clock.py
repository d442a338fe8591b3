"""CPU time, which other work on the machine disturbs less than it does the wall clock."""

import os
import time


def cpu_seconds() -> float:
    """Count finished child processes too, since CmdStan samples in one."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
