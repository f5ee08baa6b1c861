"""The comparators of §6.1.1. Importing this package does not import torch."""

from ridehail_agents.simple import FCFS, Batch, Random

__all__ = ["FCFS", "Batch", "Random"]
