"""A puncture probability to 1%, beside OpenTURNS's plain Monte Carlo, and the time of a default calibration."""

import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import openturns as ot

from tankfit.puncture.probability import by_monte_carlo, by_sobol
from tankfit.puncture.recipe import PunctureRecipe
from tankfit.puncture.study import puncture_probability
from tests.benchmarks.timing import best_of, machine

PRECISION = 0.01
SEEDS = range(20)
CPU = {"repeats": 3, "clock": time.process_time}
RECIPE = PunctureRecipe.load()


def peer_event(thickness):
    """The same limit state in OpenTURNS's compiled expressions, its fastest kind of function."""
    inputs, law = RECIPE.inputs, RECIPE.resistance
    marginals = [
        ot.WeibullMinMuSigma(inputs.mass.mean, inputs.mass.sd, 0).getDistribution(),
        ot.WeibullMinMuSigma(inputs.speed.mean, inputs.speed.sd, 0).getDistribution(),
        ot.Normal(inputs.indenter.mean, inputs.indenter.sd),
        ot.LogNormalMuSigma(inputs.strength.mean, inputs.strength.sd, 0).getDistribution(),
        ot.Uniform(inputs.diameter.minimum, inputs.diameter.maximum),
    ]
    formula = f"{law.C * thickness**law.b / 12} * max(P, 0)^{law.a} * s * D^{law.c} - 0.5 * m * (v * 22/15)^2"
    margin = ot.SymbolicFunction(["m", "v", "P", "s", "D"], [formula])
    vector = ot.CompositeRandomVector(margin, ot.RandomVector(ot.JointDistribution(marginals)))
    return ot.ThresholdEvent(vector, ot.Less(), 0)


def peer(event, block, seed):
    ot.RandomGenerator.SetSeed(seed)
    algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(10**6)
    algorithm.setMaximumCoefficientOfVariation(PRECISION)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def to_precision(method, model, thickness, seed):
    """Add points until the method's own standard error is 1%, as the peer does. Every attempt is timed."""
    points = 1024
    while True:
        (probability,), (se,) = method(model, [thickness], points, seed)
        if se <= PRECISION * probability:
            return probability
        points = int(points * 1.1 * (se / probability / PRECISION) ** (1 if method is by_sobol else 2))


def every_seed(estimate):
    return np.array([estimate(seed) for seed in SEEDS])


def main():
    print(f"{machine()}, OpenTURNS {ot.__version__}")
    model = RECIPE.model()
    print("thickness  method                  CPU ms    true error  speed-up")
    for thickness in (min(RECIPE.thickness), max(RECIPE.thickness)):
        event, exact = peer_event(thickness), by_sobol(model, [thickness], 2**20)[0][0]
        blocks = (1000, 4000, 16000)
        block = blocks[np.argmin(best_of(*(partial(peer, event, size, 0) for size in blocks), **CPU))]
        methods = {
            "OpenTURNS Monte Carlo": partial(peer, event, block),
            "tankfit Monte Carlo": partial(to_precision, by_monte_carlo, model, thickness),
            "tankfit Sobol": partial(to_precision, by_sobol, model, thickness),
        }
        times = best_of(*(partial(every_seed, estimate) for estimate in methods.values()), **CPU)
        for (name, estimate), seconds in zip(methods.items(), times, strict=True):
            error = np.sqrt(np.mean((every_seed(estimate) / exact - 1) ** 2))
            each = 1000 * seconds / len(SEEDS)
            print(f"{thickness:<9g}  {name:<22}  {each:8.2f}  {error:10.2%}  {times[0] / seconds:7.1f}x")

    warnings.simplefilter("ignore")
    command = [sys.executable, "-m", "tankfit", "puncture", "--calibrate", "twp17", "--json"]
    runs = {
        "default run": puncture_probability,
        "calibration to twp17": partial(puncture_probability, calibrate="twp17"),
        "the same with its posterior": partial(puncture_probability, calibrate="twp17", posterior=True),
        "calibration from the command line": partial(
            subprocess.run, command, capture_output=True, check=True
        ),
    }
    for name, seconds in zip(runs, best_of(*runs.values(), repeats=3), strict=True):
        print(f"{name}: {seconds:.2f} s")
    tracemalloc.start()
    by_monte_carlo(model, RECIPE.thickness, 10**7)
    by_sobol(model, RECIPE.thickness, 2**22)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"peak memory of 10,000,000 impacts or 4,194,304 Sobol points: {peak:.0f} MB")


if __name__ == "__main__":
    main()
