"""Minimum-weight connected capacitated vertex cover: which motes watch which links.

Importing the package loads neither numba nor a MILP solver; the greedy methods never need them.
"""

from mwccvc.api import assign_links, min_capacity, solve
from mwccvc.methods import METHODS, warm_up
from mwccvc.plan import Interrupted, InvalidInput, Link, Mote, Plan, Result
from mwccvc.verifier import verify

__all__ = [
    "METHODS",
    "Interrupted",
    "InvalidInput",
    "Link",
    "Mote",
    "Plan",
    "Result",
    "assign_links",
    "min_capacity",
    "solve",
    "verify",
    "warm_up",
]
