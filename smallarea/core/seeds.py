"""Seeds that depend on what is fitted, never on the order of work."""

import hashlib


def derive_seed(seed: int, *labels: object) -> int:
    """Return a seed, valid for Stan and NumPy, for the piece of work that `labels` names."""
    text = "\x1f".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4], "big") % (2**31 - 2) + 1
