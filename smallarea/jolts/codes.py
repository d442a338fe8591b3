"""JOLTS codes, and how its industries nest."""

from smallarea.core.names import DOMAIN_KEYS
from smallarea.tables.hierarchy import Tree, parents_of

DOMAIN = DOMAIN_KEYS["jolts"]
NATION = "00"
ALL_INDUSTRIES = "000000"
OPENINGS, QUITS, LAYOFFS, OTHER, SEPARATIONS = "JO", "QU", "LD", "OS", "TS"
SEPARATION_PARTS = (QUITS, LAYOFFS, OTHER)

_PARTS = {
    ALL_INDUSTRIES: "100000 900000",
    "100000": "110099 230000 300000 400000 510000 510099 540099 600000 700000 810000",
    "300000": "320000 340000",
    "400000": "420000 440000 480099",
    "510099": "520000 530000",
    "600000": "610000 620000",
    "700000": "710000 720000",
    "900000": "910000 920000",
    "920000": "923000 929000",
}
NAMES = {
    "100000": "Total private",
    "110099": "Mining and logging",
    "230000": "Construction",
    "300000": "Manufacturing",
    "320000": "Durable goods",
    "340000": "Non-durable goods",
    "400000": "Trade, transportation and utilities",
    "420000": "Wholesale trade",
    "440000": "Retail trade",
    "480099": "Transportation, warehousing and utilities",
    "510000": "Information",
    "510099": "Financial activities",
    "520000": "Finance and insurance",
    "530000": "Real estate, rental and leasing",
    "540099": "Professional and business services",
    "600000": "Education and health services",
    "610000": "Educational services",
    "620000": "Health care and social assistance",
    "700000": "Leisure and hospitality",
    "710000": "Arts, entertainment and recreation",
    "720000": "Accommodation and food services",
    "810000": "Other services",
    "900000": "Government",
    "910000": "Federal government",
    "920000": "State and local government",
    "923000": "State and local education",
    "929000": "State and local, less education",
}
INDUSTRIES = Tree(ALL_INDUSTRIES, parents_of(_PARTS, 6), frozenset(_PARTS))
