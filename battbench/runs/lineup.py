"""Which models meet which boards, with every name and parameter checked before any work is done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from battbench.descriptions import BUDGETS, Detector, Model, resolve
from battbench.errors import InputError, abridge, suggest, unknown
from battbench.registry import Registry
from battbench.runs.board import BoardRequest
from battbench.runs.energy import country
from battbench.runs.parameters import keywords
from battbench.runs.suite import ModelSpec, Suite
from battbench.tuning.search import Search, check_objectives

PERCENTILE = "percentile"
FILTER_PREFIX = "filter."


@dataclass(frozen=True)
class Lineup:
    request: BoardRequest
    models: Sequence[ModelSpec]
    profiles: Sequence[str]
    search: Search | None = None


def look_up(registry: Registry, name: str) -> tuple[Model | None, Model]:
    """The filter, if the name is ``detector+estimator``, and the model."""
    if name in registry.models or "+" not in name:
        return None, registry.models[name]
    screen, model = (registry.models[part] for part in name.split("+", 1))
    if not isinstance(screen, Detector):
        raise InputError(f"{screen.name} is no detector, so it cannot filter. Write DETECTOR+ESTIMATOR.")
    return screen, model


def check_suite(registry: Registry, suite: Suite, *, add_baselines: bool, restart: bool = False) -> list[Lineup]:
    if suite.budget not in BUDGETS:
        raise unknown("budget", suite.budget, BUDGETS)
    country()
    objectives = check_objectives(suite.objectives)
    lineups = []
    for spec in suite.boards:
        request = BoardRequest.check(registry, spec)
        task = request.task
        models = spec.models or [ModelSpec(name=m.name) for m in registry.models if task.target in m.targets]
        if add_baselines and task.baseline in registry.models and all(m.name != task.baseline for m in models):
            models = [ModelSpec(name=task.baseline), *models]
        for model in models:
            look_up(registry, model.name)
        profiles = [registry.profiles[name].name for name in spec.profiles or suite.profiles]
        trials = suite.trials if spec.trials is None else spec.trials
        lineups.append(Lineup(request, models, profiles, Search(trials, objectives, restart) if trials else None))
    return lineups


def set_model_parameters(registry: Registry, lineups: list[Lineup], chosen: Mapping[str, Any]) -> list[Lineup]:
    """Give each parameter to the models that take it; one that no model takes is an error."""
    names = dict.fromkeys(spec.name for lineup in lineups for spec in lineup.models)
    takers = {name: _Taker(*look_up(registry, name)) for name in names}
    for parameter in chosen:
        if not any(taker.takes(parameter) for taker in takers.values()):
            known = {keyword for taker in takers.values() for keyword in taker.named}
            raise InputError(f"No parameter {parameter!r} is taken by {abridge(names)}. {suggest(parameter, known)}")

    def updated(spec: ModelSpec) -> ModelSpec:
        taken = {name: value for name, value in chosen.items() if takers[spec.name].takes(name)}
        return spec.model_copy(update={"parameters": spec.parameters | taken})

    return [replace(lineup, models=[updated(spec) for spec in lineup.models]) for lineup in lineups]


def check_model_parameters(registry: Registry, name: str, chosen: Mapping[str, Any]) -> None:
    """Imports the model, so call it only for a run that is about to happen."""
    if chosen:
        taker = _Taker(*look_up(registry, name))
        for parameter in chosen:
            if not taker.takes(parameter):
                raise InputError(f"Model {name} has no parameter {parameter!r}. {suggest(parameter, taker.named)}")


class _Taker:
    def __init__(self, screen: Model | None, model: Model) -> None:
        self.named, self._model_takes_any = _keywords(model)
        self._filter_takes_any = False
        if screen:
            of_filter, self._filter_takes_any = _keywords(screen)
            self.named |= {PERCENTILE, *(FILTER_PREFIX + name for name in of_filter)}

    def takes(self, parameter: str) -> bool:
        takes_any = self._filter_takes_any if parameter.startswith(FILTER_PREFIX) else self._model_takes_any
        return takes_any or parameter in self.named


def _keywords(model: Model) -> tuple[set[str], bool]:
    try:
        return keywords(resolve(model.build))
    except Exception:  # the run itself reports a model that cannot be imported
        return set(), True
