"""The grouped jackknife: leave out each cluster in turn, and refit every stage."""

from functools import partial

import numpy as np

from copmc.arrays import Floats
from copmc.errors import ConvergenceError
from copmc.estimation.estimator import Estimator, Solution
from copmc.output import plain
from copmc.parallel import Workers


def jackknife(estimator: Estimator, solution: Solution, workers: Workers) -> tuple[Floats, Floats]:
    """The covariance of the working vector, and that of the parameters on the paper's scale.

    A cluster of weight 2 counts as two clusters, of which one is left out at a time.
    """
    structure, weight, z = estimator.structure, estimator.data.weight, solution.z
    copies = estimator.data.count
    share = np.minimum(copies, 1.0)  # Of a copy.
    removed = share * weight / copies
    # The influence predicts each refit to first order, which leaves Newton a step or two.
    starts = z - np.clip(estimator.influence(solution) * removed, -1, 1).T
    refits = np.array(
        workers.map("Jackknife", partial(_refit, estimator, starts, removed), len(weight))
    )
    _check_refits(estimator, z, refits)

    def covariance(values: Floats, estimate: Floats) -> Floats:
        changes = (values - estimate) / share[:, None]
        changes -= np.average(changes, axis=0, weights=copies)
        count = (copies / share).sum()
        return (count - 1) / count * (changes.T * copies) @ changes

    # A refit may lie on a boundary, infinitely far away on the working scale. Such parameters are
    # jackknifed on their own scale and carried to the working one by the slope at the estimate.
    straight = refits.copy()
    for k, parameter in enumerate(structure.working):
        if parameter.at_low is not None:
            change = parameter.constrain(refits[:, k]) - parameter.constrain(z[k])
            straight[:, k] = z[k] + change / parameter.slope(z[k])
    fixed = structure.fixed(z)
    straight[:, fixed] = z[fixed]
    if structure.dependence:
        place = slice(structure.beta.stop, structure.beta.stop + len(structure.dependence))
        refits[:, place] = straight[:, place]
    with np.errstate(all="ignore"):
        reported = [structure.constrain(structure.unconstrained(at)) for at in (refits, z)]
        return covariance(straight, z), covariance(*reported)


def _check_refits(estimator: Estimator, z: Floats, refits: Floats) -> None:
    structure = estimator.structure
    edges, fixed = structure.edge(refits), structure.fixed(z)
    for k, parameter in enumerate(structure.working):
        endless = np.isinf(parameter.high) and (edges[:, k] > 0).any()
        if not fixed[k] and (endless or edges[:, k].all()):
            raise ConvergenceError(
                f"The jackknife fails, as leaving out a cluster takes {plain(parameter.name)} to "
                'the end of its range. Use variance="sandwich".'
            )


def _refit(estimator: Estimator, starts: Floats, removed: Floats, cluster: int) -> Floats:
    weight = estimator.data.weight.copy()
    weight[cluster] = max(weight[cluster] - removed[cluster], 0.0) * (
        estimator.data.count[cluster] > 1
    )
    try:
        return estimator.refit(weight, starts[cluster]).z
    except ConvergenceError as error:
        label = plain(str(estimator.data.cluster_labels[cluster]))
        raise ConvergenceError(
            f'The jackknife fails without cluster "{label}". Use variance="sandwich". {error}'
        ) from error
