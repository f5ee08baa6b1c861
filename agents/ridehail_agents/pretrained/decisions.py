"""One step's decisions: the network's values set the moves, each rider's longest pick-up, and the prices.

Each decision follows from the values by a plain formula. The decision layer then bends the formulas zone by
zone: it turns a few `Signals` into `Levers`, and a lever of zero leaves its formula as it is.
"""

from typing import NamedTuple

import numpy as np

from ridehail_agents.pretrained.features import DESTINATIONS, Crowding, read_city
from ridehail_agents.pretrained.graph import CityGraph
from ridehail_agents.pretrained.moves import choose_moves, on_arrival
from ridehail_agents.pretrained.network import AHEAD_S, Levers, Signals, Weights, vehicle_values, version_of
from ridehail_agents.pretrained.scores import Scoring, scoring
from ridehail_gym.engine.interface import DELAY_WEIGHT
from ridehail_gym.policy import Observation
from ridehail_gym.scenario.rules import MAX_PRICE

# Money is in units of the mean trip's gain.
_USUAL_PICKUP_S = 240.0
_MIDWAY_S = 300.0  # the mean rider of an interval asks this long after the decision
_USUAL_RIDE_COST = 0.4  # of a vehicle's value, as a share of the ride's gain
_VALUE_SPREAD = 0.3  # of values and of ride costs, among zones and hours
_HURDLE = 0.02  # the least gain for which a vehicle is moved
_CROWDING = 0.015  # the fall in value with one more vehicle, where `Crowding.density` is 0
_PRICE_PASSED_ON = 0.5  # of a ride's cost above the fare. A higher price itself lowers that cost
_EN_ROUTE = 0.85  # a moving vehicle can be matched, so this share of its time is not lost
_LEAST_GAIN, _LEAST_COST_PER_S = 0.05, 1e-5  # of what is divided by
_MOST_SIGNAL, _MOST_LEVER = 3, 4
# What a lever of 1 changes
_PULL_STEP = 0.05
_EN_ROUTE_STEP = 0.3
_MOVE_STEP_PER_S = 6e-5
_PICKUP_STEP_S = 100.0
_FORESIGHT_STEP = 0.5
_TRIP_STEP = 0.2
_PRICE_STEP = 0.3


class _Choice(NamedTuple):
    """How riders are chosen while the levers are zero. These were set on tuning cities."""

    pickup_s: float  # what a rider with no surplus is worth
    choosiness: float  # the share of a surplus that may be spent on the pick-up
    foresight: float  # the weight of the vehicle's values in that surplus
    cancelling_per_s: float  # the chance that a rider cancels, for each further second of a long pick-up


_ALONE, _SHARED = _Choice(340.0, 0.7, 0.9, 1.5e-3), _Choice(140.0, 0.65, 1.0, 2e-4)


class Decisions(NamedTuple):
    """What the agent does in an interval, and what training needs to know of its reasons.

    Attributes:
        pickups_s: [origins, destinations]: the longest pick-up that such a rider is worth, which ranks them.
            None if there is a `scoring`.
        scoring: The values and terms from which each pair is scored, or None with the first weights.
        moves: [origins, destinations]: vehicles to move.
        prices: [zones]: multipliers of the fare.
        further_gains: [origins, destinations]: of one more move.
        time_cost_per_s: [zones]: what a vehicle's time is worth.
    """

    pickups_s: np.ndarray | None
    scoring: Scoring | None
    moves: np.ndarray
    prices: np.ndarray
    further_gains: np.ndarray
    time_cost_per_s: np.ndarray


class _Outlook(NamedTuple):
    """What the network's values say of each drive."""

    here: np.ndarray  # [zones]: a vehicle's value now
    time_cost_per_s: np.ndarray  # [zones]
    drive_s: np.ndarray  # with the rest: [origins, destinations]
    shares: np.ndarray  # of each origin's riders
    on_arrival: np.ndarray  # the value at the end of a move
    ride_costs: np.ndarray  # the vehicle's value midway through the interval, less that at the drop-off

    def mean(self, by_trip: np.ndarray) -> np.ndarray:
        """[zones]: over the trips that usually start there."""
        return (self.shares * by_trip).sum(1)


def decide(weights: Weights, graph: CityGraph, observation: Observation) -> Decisions:
    """Decide an interval.

    Args:
        weights: Of the network and its decision layer.
        graph: The city.
        observation: Of `control="guidance"`.

    Returns:
        Whom to match, where to move and what to charge.
    """
    inputs, crowding = read_city(graph, observation)
    values, drive_s = vehicle_values(weights, *inputs), graph.drive_s(observation)
    outlook = _Outlook(
        values[:, 0],
        ((values[:, 0] - values[:, 2]) / AHEAD_S[2]).clip(_LEAST_COST_PER_S),
        drive_s,
        inputs.edges[DESTINATIONS],
        on_arrival(values, AHEAD_S, drive_s),
        values[:, :2].mean(1, keepdims=True)
        - on_arrival(values, AHEAD_S, _MIDWAY_S + _USUAL_PICKUP_S + drive_s),
    )
    levers = _levers(weights, graph, outlook, crowding, observation.get("prices", 1))
    moves, further_gains = _moves(graph, outlook, levers, observation["idle"], crowding.density)
    rest = moves, _prices(graph, outlook, levers), further_gains, outlook.time_cost_per_s
    if version_of(weights) == 1:
        return Decisions(_pickups_s(graph, outlook, levers), None, *rest)
    return Decisions(None, scoring(graph, values, levers), *rest)


def _levers(
    weights: Weights, graph: CityGraph, outlook: _Outlook, crowding: Crowding, prices: np.ndarray | float
) -> Levers:
    rules = graph.scenario.rules
    ride_cost = outlook.mean(outlook.ride_costs) / outlook.mean(graph.gains).clip(_LEAST_GAIN)
    ride_cost = (ride_cost - _USUAL_RIDE_COST) / _VALUE_SPREAD
    signals = Signals(
        one=1,
        ride_cost=ride_cost,
        value=outlook.here / _VALUE_SPREAD,
        density=crowding.density,
        shortage=crowding.shortage,
        queue=crowding.queue,
        price=(prices - 1) / _PRICE_STEP,
        pricing=rules.pricing,
        pooling=rules.seats > 1,
        pooled_cost=ride_cost * (rules.seats > 1),
        pooled_density=crowding.density * (rules.seats > 1),
        supply=crowding.supply,
    )
    table = np.empty((len(signals), len(ride_cost)))
    for row, signal in enumerate(signals):
        table[row] = signal
    levers = weights["decisions"].T @ table[: len(weights["decisions"])].clip(-_MOST_SIGNAL, _MOST_SIGNAL)
    return Levers(*levers.clip(-_MOST_LEVER, _MOST_LEVER)[..., None])


def _moves(
    graph: CityGraph, outlook: _Outlook, levers: Levers, idle: np.ndarray, density: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A move gains the value on arrival, less the value now and the cost of the drive."""
    pull = _PULL_STEP * levers.pull
    leaving = outlook.here[:, None] + pull + _HURDLE * np.exp(levers.hurdle)
    driving = graph.move_costs + _MOVE_STEP_PER_S * levers.move_time * outlook.drive_s
    en_route = _EN_ROUTE + _EN_ROUTE_STEP * levers.en_route
    arriving = en_route * outlook.here + (1 - en_route) * outlook.on_arrival + pull.T
    gains = arriving - leaving - driving
    falls = _CROWDING * np.exp(levers.crowding[:, 0] - density)
    return choose_moves(gains, idle, falls, graph.overlap)


def _pickups_s(graph: CityGraph, outlook: _Outlook, levers: Levers) -> np.ndarray:
    """A rider is worth the pick-up that would use up their ride's surplus."""
    is_shared = graph.scenario.rules.seats > 1
    usual = _SHARED if is_shared else _ALONE
    surplus = graph.gains - (usual.foresight + _FORESIGHT_STEP * levers.foresight) * outlook.ride_costs
    cancelling_per_s = usual.cancelling_per_s * np.exp(levers.caution) * surplus.clip(0)
    cost_per_s = graph.pickup_cost_per_s + cancelling_per_s + outlook.time_cost_per_s[:, None]
    worth_s = usual.choosiness * np.exp(levers.choosiness) * surplus / cost_per_s
    worth_s += usual.pickup_s + _PICKUP_STEP_S * levers.pickup
    worth_s += _TRIP_STEP * levers.trip_time * (outlook.drive_s - outlook.mean(outlook.drive_s)[:, None])
    # With shared rides the matcher counts all the time that a rider adds, and their delay as well.
    return worth_s * (1 + DELAY_WEIGHT) + outlook.drive_s if is_shared else worth_s


def _prices(graph: CityGraph, outlook: _Outlook, levers: Levers) -> np.ndarray:
    """Welfare is highest where riders pay what their rides cost, the vehicle's lost value included."""
    costs = outlook.mean(outlook.ride_costs + graph.move_costs) + graph.pickup_cost_per_s * _USUAL_PICKUP_S
    above_fare = costs / outlook.mean(graph.fares).clip(_LEAST_GAIN) - 1
    return (1 + _PRICE_PASSED_ON * above_fare + _PRICE_STEP * levers.price[:, 0]).clip(1, MAX_PRICE)
