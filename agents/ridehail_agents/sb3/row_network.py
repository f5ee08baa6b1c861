"""Networks for the zones control. Their weights fit a city of any size."""

import torch
from torch import nn

from ridehail_gym.envs.controls.zones import FEATURES

PADDING = -1.0  # fills the rows that a smaller city lacks, when several train together
_IDLE, _BUSY = FEATURES.index("idle"), FEATURES.index("busy")  # a real zone's `idle` is never negative


def is_zone(rows: torch.Tensor) -> torch.Tensor:
    return rows[..., _IDLE, None] != PADDING


class RowActor(nn.Linear):
    """A zone's outputs are linear in its features. They begin at `start`."""

    def __init__(self, features: int, outputs: int, start: float = 0.0) -> None:
        super().__init__(features, outputs)
        nn.init.zeros_(self.weight)
        nn.init.constant_(self.bias, start)

    def forward(self, flat: torch.Tensor) -> torch.Tensor:
        rows = flat.unflatten(1, (-1, self.in_features))
        return (super().forward(rows) * is_zone(rows)).flatten(1)


class RowCritic(nn.Module):
    """The mean of the zones' values, in which a busy zone counts for more.

    With `outputs`, the input is an observation followed by an action.
    """

    def __init__(self, features: int, width: int, outputs: int = 0) -> None:
        super().__init__()
        self.features, self.outputs = features, outputs
        self.layers = nn.Sequential(
            nn.Linear(self.features + self.outputs, width),
            nn.ReLU(inplace=True),
            nn.Linear(width, width),
            nn.ReLU(inplace=True),
            nn.Linear(width, 1),
        )

    def forward(self, flat: torch.Tensor) -> torch.Tensor:
        zones = flat.shape[1] // (self.features + self.outputs)
        seen, acted = flat.tensor_split([zones * self.features], dim=1)
        rows = seen.unflatten(1, (zones, self.features))
        busy = rows[..., _BUSY, None].detach().clamp(-1, 0.95)
        weights = (0.5 + (1 + busy) / (1 - busy)) * is_zone(rows)  # the ratio is requests over their mean
        values = self.layers(torch.cat([rows, acted.unflatten(1, (zones, self.outputs))], 2))
        return (values * weights).sum(1) / weights.sum(1)
