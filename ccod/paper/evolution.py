"""The two operators of differential evolution: equations 6 and 7 of Tekgul et al."""

import numpy as np

from ccod.radio.arrays import Floats


def trial_population(
    population: Floats,
    best: Floats,
    rng: np.random.Generator,
    scale: float = 0.7,
    crossover: float = 0.8,
) -> Floats:
    """DE/current-to-best/1, then crossover. The caller brings trials back within its bounds."""
    size = len(population)
    first = rng.integers(size, size=size)
    second = (first + rng.integers(1, size, size=size)) % size
    mutants = population + scale * (best - population + population[first] - population[second])
    return np.where(rng.random(population.shape) < crossover, mutants, population)
