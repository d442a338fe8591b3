"""The states: FIPS code, postal code, name, and a place on a map of equal tiles."""

from typing import NamedTuple


class State(NamedTuple):
    code: str
    postal: str
    name: str
    row: int
    column: int


_TABLE = """
01 AL 7 7 Alabama; 02 AK 1 1 Alaska; 04 AZ 6 2 Arizona; 05 AR 6 5 Arkansas; 06 CA 5 1 California;
08 CO 5 3 Colorado; 09 CT 4 10 Connecticut; 10 DE 5 10 Delaware; 11 DC 6 9 District of Columbia;
12 FL 8 9 Florida; 13 GA 7 8 Georgia; 15 HI 8 1 Hawaii; 16 ID 3 2 Idaho; 17 IL 3 6 Illinois;
18 IN 4 6 Indiana; 19 IA 4 5 Iowa; 20 KS 6 4 Kansas; 21 KY 5 6 Kentucky; 22 LA 7 5 Louisiana;
23 ME 1 11 Maine; 24 MD 5 9 Maryland; 25 MA 3 10 Massachusetts; 26 MI 3 7 Michigan;
27 MN 3 5 Minnesota; 28 MS 7 6 Mississippi; 29 MO 5 5 Missouri; 30 MT 3 3 Montana;
31 NE 5 4 Nebraska; 32 NV 4 2 Nevada; 33 NH 2 11 New Hampshire; 34 NJ 4 9 New Jersey;
35 NM 6 3 New Mexico; 36 NY 3 9 New York; 37 NC 6 7 North Carolina; 38 ND 3 4 North Dakota;
39 OH 4 7 Ohio; 40 OK 7 4 Oklahoma; 41 OR 4 1 Oregon; 42 PA 4 8 Pennsylvania;
44 RI 3 11 Rhode Island; 45 SC 6 8 South Carolina; 46 SD 4 4 South Dakota; 47 TN 6 6 Tennessee;
48 TX 8 4 Texas; 49 UT 5 2 Utah; 50 VT 2 10 Vermont; 51 VA 5 8 Virginia; 53 WA 3 1 Washington;
54 WV 5 7 West Virginia; 55 WI 2 6 Wisconsin; 56 WY 4 3 Wyoming; 72 PR 8 10 Puerto Rico;
78 VI 8 11 Virgin Islands
"""
STATES = {
    code: State(code, postal, name, int(row), int(column))
    for code, postal, row, column, name in (
        entry.strip().split(maxsplit=4) for entry in _TABLE.split(";")
    )
}
