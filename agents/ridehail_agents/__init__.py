"""The comparators of §6.1.1. Importing this package does not import torch; `ridehail_agents.sb3` does."""

from ridehail_agents.simple import FCFS, Batch, Random
from ridehail_agents.td import TD, TDSettings

__all__ = ["FCFS", "TD", "Batch", "Random", "TDSettings"]
