"""Tabular Q-learning (Watkins and Dayan 1992), the first learner that Bandla et al. name."""

from typing import Self

import numpy as np

from battbench_lifecycle.charging.environment import ChargingEnv
from battbench_lifecycle.charging.interface import ACTIONS, OFF_PEAK_BELOW, Observation

_EDGES = {
    "shortfall_soc": np.array([-0.4, -0.2, -0.1, 0, 0.05, 0.1, 0.18, 0.26, 0.38, 0.52]),
    "hours_to_departure": np.array([0.5, 1.5, 2.5, 3.5, 5.5, 8.5]),
    "price": np.array([OFF_PEAK_BELOW]),
    "temperature_c": np.array([20.0, 30.0]),
}
_SHAPE = tuple(len(edges) + 1 for edges in _EDGES.values())
_LEAST_VISITS = 5


class QLearning:
    """Each round plays ``lanes`` episodes side by side, while exploration falls from 1 to ``final_exploration``."""

    def __init__(
        self,
        rounds: int = 12,
        lanes: int = 512,
        discount: float = 0.95,
        final_exploration: float = 0.1,
        memory: int = 300,
        random_state: int = 0,
    ) -> None:
        self.rounds, self.lanes, self.discount, self.memory = rounds, lanes, discount, memory
        self.final_exploration, self.random_state = final_exploration, random_state

    def fit(self, env: ChargingEnv) -> Self:
        rng = np.random.default_rng(self.random_state)
        values, visits = np.zeros((2, np.prod(_SHAPE), ACTIONS))
        rewards = []
        for exploration in np.geomspace(1, self.final_exploration, self.rounds):
            simulator = env.simulator(rng.integers(len(env.scenarios), size=self.lanes))
            state, total = _states(simulator.observe()), 0.0
            while not simulator.finished:
                exploring = rng.random(self.lanes) < exploration
                actions = np.where(exploring, rng.integers(ACTIONS, size=self.lanes), values[state].argmax(axis=1))
                reward, following = simulator.step(actions).reward, _states(simulator.observe())
                errors = reward + self.discount * values[following].max(axis=1) - values[state, actions]
                # The learning rate is one over the visits, of which the last `memory` count.
                entries, lane_entry, counts = np.unique(state * ACTIONS + actions, False, True, True)
                visits.flat[entries] = np.minimum(visits.flat[entries], self.memory) + counts
                values.flat[entries] += np.bincount(lane_entry, errors) / visits.flat[entries]
                state, total = following, total + reward.mean()
            rewards.append(total / env.scenarios.days)
        # An action that was hardly tried keeps its first value of 0, which would beat every true one.
        self.actions_ = np.where(visits >= _LEAST_VISITS, values, values - 1e3).argmax(axis=1).astype(np.int8)
        self.training_report_ = {"reward_per_day": rewards}
        return self

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.actions_[_states(observations)]


def _states(observations: np.ndarray) -> np.ndarray:
    seen = Observation(*observations.T)
    bins = [edges.searchsorted(getattr(seen, name)) for name, edges in _EDGES.items()]
    return np.asarray(np.ravel_multi_index(bins, _SHAPE))
