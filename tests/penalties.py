"""QUBOs whose penalties are 100 times their costs, with the optima of their integer programmes."""

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import annealtn as atn

BINARY = {"integrality": 1, "bounds": Bounds(0, 1)}


def knapsack(seed, items=50, correlated=False):
    """The room that is left over is a binary number, of further variables."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 50, items)
    values = weights + rng.integers(1, 10, items) if correlated else rng.integers(1, 50, items)
    room, penalty = int(weights.sum() // 2.5), 100.0 * values.max()
    sizes = np.append(weights, 2 ** np.arange(room.bit_length()))
    linear = -2 * penalty * room * sizes - np.pad(values, (0, room.bit_length()))
    matrix = penalty * np.outer(sizes, sizes) + np.diag(linear)
    optimum = milp(-values, constraints=LinearConstraint(weights, ub=room), **BINARY).fun
    return atn.models.qubo(matrix, offset=penalty * room**2), optimum


def colouring(seed, nodes=15, colours=4):
    """Each node pays for its one colour, which no neighbour may share."""
    rng, each = np.random.default_rng(seed), np.kron(np.eye(nodes), np.ones(colours))
    while True:
        graph = nx.gnp_random_graph(nodes, 0.4, seed=int(rng.integers(10**6)))
        costs = rng.integers(1, 20, nodes * colours)
        shared = np.kron(nx.incidence_matrix(graph).toarray().T, np.eye(colours))
        constraints = [LinearConstraint(each, 1, 1), LinearConstraint(shared, ub=1)]
        if (solution := milp(costs, constraints=constraints, **BINARY)).success:
            break
    penalty = 100.0 * costs.max()
    broken = each.T @ each - 2 * np.eye(len(costs)) + np.triu(shared.T @ shared, 1)
    return atn.models.qubo(penalty * broken + np.diag(costs), offset=penalty * nodes), solution.fun
