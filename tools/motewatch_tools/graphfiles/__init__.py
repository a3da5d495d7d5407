"""Graphs and plans in files: one reader for the formats that people have, and the writers."""

from motewatch_tools.graphfiles.network import Direction, Network, report_notes
from motewatch_tools.graphfiles.reader import read_network

__all__ = ["Direction", "Network", "read_network", "report_notes"]
