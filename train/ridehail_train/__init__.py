"""Fitting agents, and their run folders. Torch is imported only when a neural agent is used."""

from ridehail_train.loading import td_policy

__all__ = ["td_policy"]
