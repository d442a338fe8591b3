"""The first import of the process that workers are forked from, and of no other.

Its imports make no garbage worth the search, and it has nothing to put away on exit.
"""

import atexit
import gc
import signal

gc.disable()
atexit.register(gc.freeze)
# Ctrl-C during an import would print a traceback. This process ends when its parent does.
signal.signal(signal.SIGINT, signal.SIG_IGN)
