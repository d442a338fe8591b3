"""Figures as text. A missing or suppressed one is blank, and one that rounds to 0 has no sign."""

import re
from typing import Any

import numpy as np
import pandas as pd


def number(value: Any, form: str = ",.0f") -> str:
    if pd.isna(value):
        return ""
    text = format(value, form)
    return text.lstrip("+-") if re.fullmatch(r"[+-][0.,]+%?", text) else text


def change(value: Any) -> str:
    return number(value, "+,.0f")


def estimate(value: Any, survey: str) -> str:
    """CES estimates a ratio, which reads best as a change, and JOLTS a count."""
    return number(value - 1, "+.2%") if survey == "ces" and pd.notna(value) else number(value)


def cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return number(value, ",.0f" if abs(float(value)) >= 1000 else ".4g")
    return "" if pd.isna(value) else str(value)
