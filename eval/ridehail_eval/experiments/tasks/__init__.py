"""The benchmarks of several tasks, on fixed test days and with their baselines' days shipped."""

from ridehail_eval.experiments.tasks.benchmark import run

__all__ = ["run"]
