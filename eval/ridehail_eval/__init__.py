"""Paired evaluation, the paper's experiments, reports and exports."""

from ridehail_agents.any_agent import with_wrappers
from ridehail_eval.evaluation import evaluate
from ridehail_eval.experiments import run_experiment
from ridehail_eval.exports.animation import animate
from ridehail_eval.exports.minari_dataset import export_minari
from ridehail_eval.exports.pair_table import export_pairs
from ridehail_eval.policies import make_policy
from ridehail_eval.tables.intervals import Interval, gain_interval, mean_interval
from ridehail_eval.tables.results import Results

__all__ = [
    "Interval",
    "Results",
    "animate",
    "evaluate",
    "export_minari",
    "export_pairs",
    "gain_interval",
    "make_policy",
    "mean_interval",
    "run_experiment",
    "with_wrappers",
]
