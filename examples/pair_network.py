"""Train a network that scores each rider and vehicle, while `rebalance` moves the idle ones.

It learns the value V of a vehicle's state by temporal differences. Drivers compete, so each is credited only
with what it adds over the rider's next vehicle. A pair's surplus is then its gain + V(after) − V(before).

Run `python examples/pair_network.py`, which needs PyTorch. It saves `pairs.pt`, for
`ridehail evaluate --scenario nyc-live-v1 --policy examples/pair_network.py:PairNetwork:weights=pairs.pt`.
"""

import argparse
import copy
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from ridehail_agents import Rebalance
from ridehail_eval import evaluate
from ridehail_gym import PAIR_FEATURES, STATE_FEATURES, mean_trip_reward

HORIZON_S = 3600  # what is this far ahead counts 1/e as much
# A rider who is matched gives up the chance of a better vehicle. These stand for that, and are from tuning
# days. The costs are in mean trips for ten minutes, and the bonus makes up for those of a usual pick-up.
CAUTION, PICKUP_COST, FREE_IN_COST, BONUS = 2.0, 0.9, 0.3, 0.45
UPDATES, BATCH = 3000, 512  # after each round of days, or one for every transition if those are fewer

column = PAIR_FEATURES.index
STATES = slice(column("vehicle_x"), None)  # the vehicle's state without the rider, and then with
TIMES = slice(column("free_in"), column("duration") + 1)  # until each of the two, in tens of minutes
TIME_LEFT = STATE_FEATURES.index("time_left")  # 1 is two hours


class PairNetwork(nn.Module):
    control, assistant = "pairs", Rebalance  # `evaluate` reads these

    def __init__(self, weights: str | None = None) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(len(STATE_FEATURES), 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
        )
        if weights:
            self.load_state_dict(torch.load(weights))

    def value(self, states: torch.Tensor) -> torch.Tensor:
        """In mean trips. It fades to 0 at the end of the driver's shift."""
        return self.layers(states)[..., 0] * -torch.expm1(-7200 / HORIZON_S * states[..., TIME_LEFT])

    def surplus(self, rows: torch.Tensor, caution: float = 1.0) -> torch.Tensor:
        """What each pair adds on average, if a cancellation is `caution` times as likely as it is."""
        discounts = torch.exp(-600 / HORIZON_S * rows[:, TIMES])
        before, after = (self.value(rows[:, STATES].unflatten(1, (2, -1))) * discounts).T
        kept = (1 - rows[:, column("cancel_chance")]) ** caution
        return kept * (rows[:, column("gain")] + after - before)

    def forward(self, obs: dict[str, torch.Tensor]) -> torch.Tensor:
        rows = obs["features"]
        costs = PICKUP_COST * rows[:, column("pickup")] + FREE_IN_COST * rows[:, column("free_in")]
        return self.surplus(rows, CAUTION) + BONUS - costs


def by_pickup(obs: dict[str, np.ndarray]) -> np.ndarray:
    """The baseline: serve as many riders as can be, with the least pick-up time."""
    return 1 - obs["pickup_s"] / 1e4


by_pickup.control, by_pickup.assistant = "pairs", Rebalance


def rivals(obs: dict[str, np.ndarray], chosen: np.ndarray) -> np.ndarray:
    """For each chosen row, the features of its rider's nearest vehicle that went unused, or else zeros."""
    riders, vehicles = (obs["env"].astype(int) << 32 | obs[name] for name in ("rider", "vehicle"))
    unused = np.flatnonzero(~np.isin(vehicles, vehicles[chosen]))
    rows = np.append(unused, -1)[
        riders[unused].searchsorted(riders[chosen])
    ]  # rows go by rider, nearest first
    return obs["features"][rows] * ((riders[rows] == riders[chosen]) & (rows >= 0))[:, None]


def play(envs: gym.vector.VectorEnv, network: PairNetwork | None, seed: int) -> list[torch.Tensor]:
    """Play a day in each environment, and return the columns of its transitions."""
    obs, _ = envs.reset(seed=seed)
    found, over = [], np.zeros(envs.num_envs, bool)
    while not over.all():
        with torch.no_grad():
            scores = network({"features": torch.from_numpy(obs["features"])}) if network else by_pickup(obs)
        scored, (obs, _, over, _, info) = obs, envs.step(np.asarray(scores))
        chosen, gone = info["transitions"], info["departures"]
        for rows, rival in ((chosen, rivals(scored, chosen.row)), (gone, gone.features)):
            duration_s = 600 * rows.features[:, column("duration")]
            found.append((rows.before, rows.reward, rows.elapsed_s, rows.after, duration_s, rival))
    return [torch.from_numpy(np.concatenate(parts)) for parts in zip(*found, strict=True)]


def fit(network: PairNetwork, optimiser: torch.optim.Adam, played: list[torch.Tensor], unit: float) -> float:
    before, reward, elapsed_s, after, duration_s, rival = played
    to_match = torch.exp(-(elapsed_s - duration_s).relu() / HORIZON_S)
    to_end = torch.exp(-elapsed_s / HORIZON_S)
    for update in range(min(UPDATES, len(before))):
        if update % 100 == 0:
            target = copy.deepcopy(network).requires_grad_(False)
        rows = torch.randint(len(before), (BATCH,))
        credit = reward[rows] / unit - target.surplus(rival[rows]).relu()
        wanted = to_match[rows] * credit + to_end[rows] * target.value(after[rows])
        loss = (network.value(before[rows]) - wanted).square().mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return loss.item()


def train(scenario: str, rounds: int, days: int) -> PairNetwork:
    options = {"scenario": scenario, "control": "pairs", "assistant": Rebalance}
    envs, network = gym.make_vec("RideHail-v0", days, autoreset_mode="Disabled", **options), PairNetwork()
    optimiser = torch.optim.Adam(network.parameters())
    for turn in range(rounds):
        optimiser.param_groups[0]["lr"] = 3e-3 * (1 - turn / rounds)
        played = play(envs, network if turn else None, seed=turn * days)
        loss = fit(network, optimiser, played, mean_trip_reward(scenario))
        print(f"Round {turn + 1}: {len(played[0]):,} transitions, loss {loss:.3f}", flush=True)
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="nyc-live-v1")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--days", type=int, default=7, help="in each round; the test has twice as many")
    parser.add_argument("--seed", type=int, default=0, help="of the network")
    parser.add_argument("--out", type=Path, default="pairs.pt")
    arguments = parser.parse_args()
    if arguments.out.exists() or not arguments.out.parent.is_dir():
        parser.error(f"{arguments.out} exists, or its folder does not. Choose another --out.")
    torch.manual_seed(arguments.seed)
    torch.set_num_threads(1)  # the network is too small to gain from more
    trained = train(arguments.scenario, arguments.rounds, arguments.days)
    torch.save(trained.state_dict(), arguments.out)
    policies = {"by-pickup": by_pickup, "network": trained}
    print(evaluate(arguments.scenario, policies, reference="by-pickup", days=2 * arguments.days, jobs=1))
