"""The file of an agent's weights: NumPy's npz with a JSON header, and nothing pickled."""

from pathlib import Path

import numpy as np

from ridehail_agents.pretrained.network import Weights, untrained_weights, version_of
from ridehail_gym import RideHailError, Scenario
from ridehail_gym.support.formats import Format

WEIGHTS_FORMAT = Format("pretrained agent", 2, "`ridehail train pretrained` writes such files.")
SHIPPED = {1: Path(__file__).with_name("shipped.npz"), 2: Path(__file__).with_name("shipped-v1.npz")}


def version_for(scenario: Scenario) -> int:
    """Of the weights that play a scenario: 2 where drivers' cruising is fitted, as in the v1 cities."""
    return 1 if scenario.supply.cruise_pull is None else 2


def load_weights(source: str, version: int = 1) -> Weights:
    """Read and check an agent's weights.

    Args:
        source: `"shipped"`, `"untrained"`, a run folder of `pretrained` or `fine-tune`, or its `best.npz`.
        version: Of the shipped or the untrained weights. A run has its own.

    Returns:
        The arrays, by name.
    """
    if source == "untrained":
        return untrained_weights(0, version)
    path = SHIPPED[version] if source == "shipped" else Path(source).expanduser()
    path = path / "best.npz" if path.is_dir() else path
    if not path.is_file():
        raise RideHailError(f"There is no {path}. Give shipped, untrained, or a run folder of this agent.")
    with WEIGHTS_FORMAT.reading(path), path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
        WEIGHTS_FORMAT.unstamped(str(archive["header"]), path)
        untrained = untrained_weights(0, version_of(archive))
        weights = {name: archive[name].astype(np.float32) for name in untrained}
        for name, each in weights.items():
            if each.shape != untrained[name].shape or not np.isfinite(each).all():
                raise ValueError(f"{name} must be finite, with shape {untrained[name].shape}")
    return weights
