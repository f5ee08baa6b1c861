"""From what a user types to a policy that a worker can run."""

from ridehail_eval.policies.named import NAMED
from ridehail_eval.policies.reading import (
    Policies,
    PolicyLike,
    labelled,
    make_policy,
    single_spec,
    specs_of,
)
from ridehail_eval.policies.spec import Maker, PolicySpec

__all__ = [
    "NAMED",
    "Maker",
    "Policies",
    "PolicyLike",
    "PolicySpec",
    "labelled",
    "make_policy",
    "single_spec",
    "specs_of",
]
