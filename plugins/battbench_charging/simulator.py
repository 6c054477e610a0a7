"""The fleet's cell in a vehicle, hour by hour. Scenarios are lanes of one array and run side by side."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from battbench import InputError
from battbench_charging.interface import ACTIONS, HIGHEST, LOWEST, Observation, settings
from battbench_charging.scenarios import NOMINAL_V, NOMINAL_WH, Scenarios
from battbench_datasets.fleet.physics import FULL_V, NOMINAL_AH, CellModel, State

HOTTEST_C = 45.0
"""The highest temperature that is allowed while charging."""
_LOW_SOC = 0.2
_LOW_SOC_C_RATE = 1.0  # the paper warns of high currents at a low state of charge
_EMPTY_SOC = 0.02
_FIRST_SOC = 0.25
_TRICKLE_A = NOMINAL_AH / 25  # a charger's cut-off: less does not count as charging
_CHILL_K = 10.0
_COLDEST_COOLANT_C = 15.0
_CHILLER_W = 0.35  # a cell's share: 10 K at 0.11 W/K, through a heat pump that moves about 3 J for 1
_STANDARD_RATE_PER_KWH = 0.30
_STEPS_S = (180.0, 240.0, 360.0, 480.0, 540.0, 600.0, 600.0, 600.0)  # an hour, finest while the cell warms
_SOH_OVER_LIFE_PERCENT = 20.0  # SOH lost is the share of life used times this, so wear counts alike at every age

# The reward. The paper gives the first two terms and no weights. A day's wear comes to about 1, its bill to 0.4.
_PER_SOH_PERCENT = 100.0
_PER_KELVIN = 0.002
_BEST_C = 25.0
_PER_COST = 1000.0
_PER_UNMET_WH = 10.0
_PER_MISSED_RESERVE_WH = 3.0
_PER_VIOLATION = 1.0


class Hours(NamedTuple):
    """What happened in each lane: in one hour, or with shape (hours, lanes) in a whole run."""

    action: np.ndarray
    reward: np.ndarray
    life_used: np.ndarray
    """The wear, as a share of the cell's whole life."""
    charged_ah: np.ndarray
    driven_ah: np.ndarray
    demand_wh: np.ndarray
    unmet_wh: np.ndarray
    missed_reserve_wh: np.ndarray
    violation: np.ndarray
    cost: np.ndarray
    plugged_in: np.ndarray
    price: np.ndarray
    soc: np.ndarray
    """The state of charge at the hour's end."""
    peak_c: np.ndarray


class Simulator:
    """Plays scenarios from midnight on. A trip takes half of the day's need in its first hour, and half in its last."""

    def __init__(self, scenarios: Scenarios, steps_s: tuple[float, ...] = _STEPS_S) -> None:
        self.scenarios = scenarios
        self._steps_s = steps_s
        self._model = scenarios.model()
        self._state = replace(self._model, ambient_c=scenarios.air_c(0, 0)).at_rest(_FIRST_SOC, scenarios["wear"])
        self._hours = 0
        self._seen = self._look()

    @property
    def finished(self) -> bool:
        return self._hours >= 24 * self.scenarios.days

    def observe(self) -> np.ndarray:
        """Return a row for each lane, with the columns of ``Observation``."""
        return np.clip(np.array(self._seen, np.float32).T, LOWEST, HIGHEST)

    def step(self, actions: Any) -> Hours:
        """Play one hour, with an action for each lane."""
        actions = _checked(actions, len(self.scenarios))
        scenarios = self.scenarios
        before = self._state
        day, hour = divmod(self._hours, 24)
        plugged_in = self._seen.hours_to_departure > 0
        price = self._seen.price
        asked_c_rate, asked_cooling = settings(actions)
        c_rate = np.where(plugged_in, asked_c_rate, 0.0)
        cooling = plugged_in & asked_cooling
        driving = (hour == scenarios["leaves_hour"][:, day]) | (hour == scenarios["returns_hour"][:, day] - 1)
        demand_wh = np.where(driving, scenarios["need_wh"][:, day] / 2, 0.0)
        air_c = scenarios.air_c(day, hour)
        chilled_c = air_c - np.clip(air_c - _COLDEST_COOLANT_C, 0, _CHILL_K)
        model = replace(self._model, ambient_c=np.where(cooling, chilled_c, air_c))
        stored_ah = np.maximum(before.soc - _EMPTY_SOC, 0) * model.capacity_ah(before.wear)
        roughly_driven_ah = np.minimum(demand_wh / NOMINAL_V, stored_ah)
        wanted_ah = demand_wh / _mean_voltage_v(model, before, -roughly_driven_ah)
        driven_ah = np.minimum(wanted_ah, stored_ah)
        charged_ah, peak_c, too_hot = self._run_hour(model, c_rate * NOMINAL_AH, driven_ah)

        leaving = self._seen.hours_to_departure == 1
        self._hours += 1
        self._seen = self._look()
        after = self._state
        life_used = (after.wear - before.wear) / scenarios["end_of_life_wear"]
        unmet_wh = demand_wh * (wanted_ah - driven_ah) / np.where(driving, wanted_ah, 1)
        missed_reserve_wh = np.where(leaving, np.maximum(self._seen.shortfall_soc, 0) * NOMINAL_WH, 0.0)
        violation = too_hot | ((c_rate > _LOW_SOC_C_RATE) & (before.soc < _LOW_SOC))
        bought_wh = charged_ah * _mean_voltage_v(model, before, charged_ah) + np.where(cooling, _CHILLER_W, 0.0)
        cost = bought_wh / 1000 * _STANDARD_RATE_PER_KWH * price
        reward = -(
            _PER_SOH_PERCENT * _SOH_OVER_LIFE_PERCENT * life_used
            + _PER_KELVIN * np.abs(after.temperature_c - _BEST_C)
            + _PER_COST * cost
            + _PER_UNMET_WH * unmet_wh
            + _PER_MISSED_RESERVE_WH * missed_reserve_wh
            + np.where(violation, _PER_VIOLATION, 0.0)
        )
        return Hours(
            action=actions,
            reward=reward,
            life_used=life_used,
            charged_ah=charged_ah,
            driven_ah=driven_ah,
            demand_wh=demand_wh,
            unmet_wh=unmet_wh,
            missed_reserve_wh=missed_reserve_wh,
            violation=violation,
            cost=cost,
            plugged_in=plugged_in,
            price=price,
            soc=after.soc,
            peak_c=peak_c,
        )

    def play(self, act: Callable[[np.ndarray], Any]) -> Hours:
        """Play every remaining hour, with the actions that ``act`` gives for the observations."""
        hours = []
        while not self.finished:
            hours.append(self.step(act(self.observe())))
        by_field = zip(*hours, strict=True)
        return Hours._make(np.array(values) for values in by_field)

    def _run_hour(
        self, model: CellModel, charge_a: np.ndarray, drive_a: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Advance the cell by an hour at constant current, and at constant voltage once it is full.

        Return the charge that it took, its peak temperature, and whether it was too hot while charging.
        """
        state = self._state
        charges = bool(charge_a.any())

        def current_a(step_s: float) -> np.ndarray:
            allowed_a = np.maximum(model.current_to_hold(state, FULL_V, step_s), 0) if charges else 0
            return np.minimum(charge_a, allowed_a) - drive_a

        state = model.switch(state, current_a(0))
        currents_a = [state.current_a]
        temperatures_c = []
        for step_s in self._steps_s:
            state = model.step(state, current_a(step_s), step_s)
            currents_a.append(state.current_a)
            temperatures_c.append(state.temperature_c)
        self._state = state
        flow_a = np.maximum(currents_a, 0)
        reached_c = np.array(temperatures_c)
        mean_a = (flow_a[1:] + flow_a[:-1]) / 2
        too_hot = ((reached_c > HOTTEST_C) & (mean_a > _TRICKLE_A)).any(axis=0)
        return np.dot(self._steps_s, mean_a) / 3600, reached_c.max(axis=0), too_hot

    def _look(self) -> Observation:
        scenarios = self.scenarios
        state = self._state
        day, hour = divmod(self._hours, 24)
        leaves = scenarios["leaves_hour"]
        need_wh = scenarios["need_wh"]
        tomorrow = min(day + 1, scenarios.days)
        back = hour >= scenarios["returns_hour"][:, day]
        capacity_ah = self._model.capacity_ah(state.wear)
        left_today_wh = np.where(hour > leaves[:, day], need_wh[:, day] / 2, need_wh[:, day])
        ahead_wh = np.where(back, need_wh[:, tomorrow], left_today_wh)
        # In full cycles at 25 °C and C/2, where a cycle passes the capacity twice.
        remaining_cycles = (scenarios["end_of_life_wear"] - state.wear) / (2 * NOMINAL_AH * self._model.wear_per_ah)
        return Observation(
            soh_percent=100 * capacity_ah / NOMINAL_AH,
            remaining_life_cycles=remaining_cycles,
            temperature_c=state.temperature_c,
            soc=state.soc,
            hour=np.full(len(scenarios), hour),
            need_soc=ahead_wh / NOMINAL_V / capacity_ah,
            hours_to_departure=np.where(back, 24 + leaves[:, tomorrow] - hour, np.maximum(leaves[:, day] - hour, 0)),
            price=scenarios.price(day, hour),
        )


def _mean_voltage_v(model: CellModel, state: State, passed_ah: np.ndarray) -> np.ndarray:
    """Return the mean voltage of an hour that passes this charge evenly.

    A cell that is kept low must give more charge for the same energy.
    """
    current_a = passed_ah  # over one hour
    half_way = model.step(model.switch(state, current_a), current_a, step_s=1800.0)
    return model.voltage_v(half_way)


def _checked(actions: Any, lanes: int) -> np.ndarray:
    given = np.asarray(actions)
    if given.shape != (lanes,):
        raise InputError(f"The policy gave actions of shape {given.shape} for {lanes} observations. Give one for each.")
    if given.dtype.kind not in "iuf" or not ((given >= 0) & (given < ACTIONS) & (given == given.round())).all():
        raise InputError(f"The policy gave an action that does not exist. Give whole numbers from 0 to {ACTIONS - 1}.")
    return given.astype(int)
