"""Changing input frames for a test."""


def edited(rows, where, **values):
    rows = rows.copy()
    for name, value in values.items():
        rows.loc[rows.eval(where), name] = value
    return rows
