"""A hybrid as one graph for the edge profiles: the network up to its context vector, then the trees."""

from battbench_hardware.edge.graph import Tensor
from battbench_hardware.edge.parts import through
from battbench_neural.smartbatt.hybrids import Boosted


def hybrid(model: Boosted, x: Tensor) -> Tensor:
    trees = model.trees_
    answers = through(trees.model, through(model.encoder_, x))
    if trees.classes is not None:
        return answers.look_up(trees.classes)
    return answers.op("Exp") - 1 if trees.logarithm else answers
