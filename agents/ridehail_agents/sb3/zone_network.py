"""A network whose weights are shared between zones, for the compact control."""

import torch
from torch import nn

from ridehail_gym.engine.interface import CLOCK_FEATURES, ZONE_FEATURES


class ZoneNetwork(nn.Module):
    """The same two hidden layers for every zone, so that what is learned in one zone serves in all.

    A zone's input is its own features, their mean over the city, the clock and a learned bias of its own.
    The output has `outputs` blocks of one number for each zone, as a compact action has two. With
    `reads_action`, the input is an observation followed by an action. With `pooled`, it gives one number.
    """

    def __init__(
        self, zones: int, width: int, outputs: int = 1, *, reads_action: bool = False, pooled: bool = False
    ) -> None:
        super().__init__()
        self.zones, self.reads_action, self.pooled = zones, reads_action, pooled
        features = ZONE_FEATURES + 2 * reads_action
        self.own = nn.Linear(features, width, bias=False)
        self.city = nn.Linear(CLOCK_FEATURES + features, width)
        self.zone_bias = nn.Parameter(torch.zeros(zones, width))
        self.hidden = nn.Linear(width, width)
        self.head = nn.Linear(width, outputs)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        end = CLOCK_FEATURES + self.zones * ZONE_FEATURES
        by_zone = inputs[:, CLOCK_FEATURES:end].unflatten(1, (self.zones, ZONE_FEATURES))
        if self.reads_action:
            by_zone = torch.cat([by_zone, inputs[:, end:].unflatten(1, (2, self.zones)).mT], 2)
        city = self.city(torch.cat([inputs[:, :CLOCK_FEATURES], by_zone.mean(1)], 1))
        first = (self.own(by_zone.contiguous()) + city[:, None] + self.zone_bias).relu()
        second = self.hidden(first).relu()
        return self.head(second.mean(1)) if self.pooled else self.head(second).mT.flatten(1)

    def starting_at(self, output: float) -> "ZoneNetwork":
        """Make the untrained output all but constant. An action of 0 is batch matching."""
        with torch.no_grad():
            self.head.weight *= 0.01
            self.head.bias.fill_(output)
        return self
