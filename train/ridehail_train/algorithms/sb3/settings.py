"""The settings that Stable-Baselines3's algorithms share. Its own names keep their meaning."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from ridehail_gym import RideHailError
from ridehail_gym.envs.reward import PAPER_ALPHA
from ridehail_gym.support.errors import check_choice, check_number
from ridehail_train.algorithms.base import ZoneSettings


@dataclass(frozen=True)
class NeuralSettings(ZoneSettings):
    default_steps: ClassVar[int] = 300_000

    network: Literal["zones", "flat"] = "zones"  # weights shared between zones, or SB3's MlpPolicy
    width: int = 32  # of each of the two hidden layers
    envs: int = 16
    copies: int = 4  # environments that play the same day, and are rewarded relative to each other
    alpha: float | None = PAPER_ALPHA
    gamma: float = 0.97
    learning_rate: float = 3e-3  # at the start; it falls to 0 in a straight line
    control: Literal["compact", "zones"] = "compact"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("control", self.control, ("compact", "zones"))
        check_choice("network", self.network, ("zones", "flat"))
        check_number("width", self.width, 1, 4096, whole=True)
        check_number("envs", self.envs, 1, 4096, whole=True)
        check_number("copies", self.copies, 1, whole=True)
        check_number("gamma", self.gamma, 0, 1)
        check_number("learning_rate", self.learning_rate, 0, 1, above=True)
        if self.by_values and self.control != "zones":
            raise RideHailError("by_values needs control=zones. Choose that, or leave by_values out.")
        if self.envs % self.copies:
            raise RideHailError(f"copies ({self.copies}) must divide envs ({self.envs}). Set both.")


@dataclass(frozen=True)
class OnPolicySettings(NeuralSettings):
    n_steps: int = 144
    gae_lambda: float = 0.9
    ent_coef: float = 0.0
    log_std_init: float = -1.0
    imitation_days: int = 0  # training days of MMA to imitate first, as a warm start

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("n_steps", self.n_steps, 2, whole=True)
        check_number("envs × n_steps", self.envs * self.n_steps, 1, 10**6)
        check_number("gae_lambda", self.gae_lambda, 0, 1)
        check_number("ent_coef", self.ent_coef)
        check_number("log_std_init", self.log_std_init, -10, 2)
        check_number("imitation_days", self.imitation_days, 0, 1000, whole=True)
        if self.imitation_days and self.control != "compact":
            raise RideHailError(
                "imitation_days needs control=compact. The zones control needs no warm start."
            )


@dataclass(frozen=True)
class OffPolicySettings(NeuralSettings):
    default_steps: ClassVar[int] = 50_000

    buffer_size: int = 50_000
    learning_starts: int = 2304
    batch_size: int = 256
    gradient_steps: int = 1  # after each step of all the environments
    tau: float = 0.02
    n_steps: int = 1  # rewards that are summed before the critic's own estimate
    noise: float = 0.0  # the standard deviation of the exploration added to actions
    noise_steps: int = 24  # for which it is held, under the zones control

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("buffer_size", self.buffer_size, 1, 10**7, whole=True)
        check_number("learning_starts", self.learning_starts, whole=True)
        check_number("batch_size", self.batch_size, 1, 10**6, whole=True)
        check_number("gradient_steps", self.gradient_steps, 1, whole=True)
        check_number("tau", self.tau, 0, 1, above=True)
        check_number("n_steps", self.n_steps, 1, 1000, whole=True)
        check_number("noise", self.noise)
        check_number("noise_steps", self.noise_steps, 1, whole=True)


@dataclass(frozen=True)
class Recipe:
    """An algorithm and its settings, in the terms that the learner needs."""

    algorithm: str  # a class of Stable-Baselines3
    shared_policy: str  # a class of `ridehail_agents.sb3`
    options: dict[str, Any]
    policy_options: dict[str, Any]
    rollout: int = 1  # steps of each environment between updates
    holds_noise: bool = False  # in the actor's weights, for a rollout
    imitation_days: int = 0
    noise: float = 0.0  # added to actions
    noise_steps: int = 1
