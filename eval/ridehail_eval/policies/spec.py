"""A policy as an evaluation holds it."""

from collections.abc import Callable
from dataclasses import dataclass

from ridehail_gym import Policy

Maker = Callable[[], Policy]
Options = dict[str, str]


@dataclass(frozen=True)
class PolicySpec:
    """A policy that has been checked, but may not have been fitted yet."""

    label: str  # as typed
    identity: str  # equal only for policies that act alike
    prepare: Callable[[], Maker]  # does any fitting; what it returns is sent to the workers
    reusable: bool = True  # whether one instance may play many days
    clairvoyant: bool = False
    method: str | None = None  # shared by agents that differ only in their training seed
    training_seed: int | None = None
    row: str | None = None  # of the summary, if that is not to follow from the rest
    trained_elsewhere: str | None = None  # where, unless it was on the played scenario alone
    caveat: str | None = None  # for the results' notes
    control: str | None = None  # that it plays under, where that is known before it is fitted
    replays: str | None = None  # for a timetable, the identity of the policy that it is made from

    @property
    def title(self) -> str:
        """The label, with a warning if the policy sees the future."""
        return self.label + " (clairvoyant)" * (self.clairvoyant and "clairvoyant" not in self.label)
