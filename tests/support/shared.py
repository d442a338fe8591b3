"""Reference data kept outside the repository. Tests that need it skip where it is absent."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("REFERENCE_DATA") or Path(__file__).parents[3] / "shared" / "data")

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference data are not part of the repository"
)
