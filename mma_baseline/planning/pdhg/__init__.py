"""The compiled primal-dual hybrid gradient method (PDHG). It knows nothing of the model."""

from mma_baseline.planning.pdhg.program import Program
from mma_baseline.planning.pdhg.screening import fix_forced, open_columns, settle_duals
from mma_baseline.planning.pdhg.steps import take_steps

__all__ = ["Program", "fix_forced", "open_columns", "settle_duals", "take_steps"]
