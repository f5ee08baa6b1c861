"""Paired evaluation, the paper's experiments, reports and exports."""

from ridehail_eval.evaluation import evaluate
from ridehail_eval.intervals import Interval, gain_interval, mean_interval
from ridehail_eval.policies import make_policy
from ridehail_eval.results import Evaluation

__all__ = ["Evaluation", "Interval", "evaluate", "gain_interval", "make_policy", "mean_interval"]
