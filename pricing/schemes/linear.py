"""Linear: the fair daily fee and rates, all 0 or more, under which profit varies least.

One call to non-negative least squares gives a price that is exactly fair. The paper adds a heavily weighted
"big M" row instead, which makes it only nearly fair.
"""

import numpy as np
from numpy.typing import ArrayLike

from pricing.arrays import CACHE_CELLS, Floats, Indices, row_chunks
from pricing.schemes.points import LinearSolution, Points, read_points


def linear(
    usage: ArrayLike,
    list_price: ArrayLike,
    revenue: ArrayLike,
    probability: ArrayLike | None = None,
    *,
    target: float | None = None,
) -> LinearSolution:
    """Charge a daily fee plus a rate for each resource. The arguments are those of `steady_profit`.

    A resource that is never used gets the coefficient 0; a stored schedule bills it at list.

    >>> linear([[1, 1], [2, 1], [1, 2], [2, 2]], [2, 3, 3, 4], [10, 20, 10, 20]).coefficients.round(9)
    array([0., 2., 0.])
    """
    points = read_points(usage, list_price, revenue, probability, target)
    coefficients = best_coefficients(points)
    prices = points.usage @ coefficients[1:]
    prices += coefficients[0]
    return LinearSolution(points.by_row(prices), points.summary(prices), coefficients)


def best_coefficients(points: Points) -> Floats:
    """Let w be each coefficient's share of the target. Fairness says that w sums to 1, and the variance of
    profit is |Aw|², where column i of A is √f · (target · (usage_i / mean_i − 1) − (revenue − mean)).
    """
    means = points.probability @ points.usage
    coefficients = np.zeros(len(means) + 1)
    used = np.flatnonzero(means > 0)
    if not points.target or not len(used):
        coefficients[0] = points.target
        return coefficients

    spread = _spread(points, means, used)
    columns = np.zeros((len(spread), len(used) + 1))
    columns[:, 1:] = spread[:, :-1] * points.target
    columns -= spread[:, -1:]
    shares = _shortest_mix(columns) * points.target
    coefficients[0] = shares[0]
    coefficients[used + 1] = shares[1:] / means[used]
    return coefficients


def _shortest_mix(columns: Floats) -> Floats:
    """The w ≥ 0 with sum 1 and least |Aw|. It is a multiple of the u ≥ 0 with least |Au|² + (1 − Σu)²."""
    from scipy.optimize import nnls  # slow to import, and charging a day never needs it

    norms = np.sqrt((columns * columns).sum(axis=0))
    if not norms.all():
        return np.eye(len(norms))[norms.argmin()]
    # Solved for columns of length 1: that of a rarely used resource can dwarf the others.
    scale = norms.min() / norms
    system = np.vstack([columns / norms, scale])
    wanted = np.zeros(len(system))
    wanted[-1] = 1.0
    mix = nnls(system, wanted, maxiter=30 * len(norms))[0]
    mix[mix < 1e-14 * mix.max()] = 0.0
    mix *= scale
    return mix / mix.sum()


def _spread(points: Points, means: Floats, used: Indices) -> Floats:
    """A short matrix with the same column products as √f · [usage / mean − 1, revenue − mean]."""
    mean_revenue = points.probability @ points.revenue
    columns = slice(None) if len(used) == len(means) else used
    centre = means[used, None]

    def block(rows: slice) -> Floats:
        root = np.sqrt(points.probability[rows])
        centred = np.empty((len(used) + 1, len(root)))
        np.subtract(points.usage[rows, columns].T, centre, out=centred[:-1])
        np.subtract(points.revenue[rows], mean_revenue, out=centred[-1])
        centred[:-1] /= centre
        centred *= root
        return centred

    chunks = row_chunks(len(points.revenue), len(used) + 1, CACHE_CELLS)
    if len(chunks) == 1:
        return block(chunks[0]).T
    # Column products are the quick way, but square the condition number: take them only where it is small.
    products = np.sum([centred @ centred.T for centred in map(block, chunks)], axis=0)
    norms = np.sqrt(products.diagonal())
    if norms.all():
        sizes, axes = np.linalg.eigh(products / norms / norms[:, None])
        if sizes[0] > 1e-5:
            return np.sqrt(sizes)[:, None] * axes.T * norms
    triangles = [np.linalg.qr(block(rows).T, mode="r") for rows in chunks]
    return np.asarray(np.linalg.qr(np.vstack(triangles), mode="r"))
