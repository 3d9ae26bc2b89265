"""Differential evolution on the followers' error, and on the traffic that such drivers make."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from udov_mesa.measured.calibration.followers import Followers
from udov_mesa.measured.calibration.free_run import Benchmark
from udov_mesa.measured.calibration.search_space import SearchSpace
from udov_mesa.measured.samples import Floats
from udov_mesa.support.checks import ParameterError

# Beside the squared error of the spacing: of the mean speed, the spread of speeds and the wave.
# The second row is for a ring that runs on after the measured time.
_WEIGHTS = np.array([[3.0, 0.15, 3.0], [0.3, 0.0, 1.0]])
_NO_WAVE = 0.3  # counts as a wave that is this far out
_DEEP = 0.85  # of the measured jam speed: a jam that only just counts is easily lost
_POPULATION, _SMALL_POPULATION = 10, 4  # for each free parameter
_FOLLOWING, _BOTH, _CORRECTION, _PROFILE = 50, 100, 15, 16  # generations
_CORRECTIONS = 3
# A parameter is undetermined if it can change by this ratio, and the misfit by less than these.
RATIO, _FLAT, _TINY = 1.5, 0.01, 1e-4
_AT_BOUND = 0.01


@dataclass
class Search:
    """Finds the best point of a space. A population has a point in each row."""

    space: SearchSpace
    followers: Followers
    benchmark: Benchmark | None
    rng: np.random.Generator
    advance: Callable[[int], None]
    # By how much the engine's run, as `measure` sees it, differs from the search's quick one.
    _offset: Floats = field(default_factory=lambda: np.zeros(3))

    def best(self) -> Floats:
        """By following alone, and then with the free run if there is one."""
        population = self._evolve(self._errors, self._spread_out(), _FOLLOWING)
        if not np.isfinite(self._errors(population[:1].T)[0]):
            raise ParameterError(
                f"rule: {self.space.rule.speed.__name__}() fails, or gives a speed that is not "
                "from 0 to max_speed, with every value that was tried. Wrap its result in "
                "max(0, min(..., max_speed)), and check its bounds.",
                "rule",
            )
        if self.benchmark is None:
            return np.asarray(population[0])
        # The best followers may make no jam at all, so the search widens again.
        population[1:] += self.rng.normal(0, 0.08, population[1:].shape)
        population = self._evolve(self._misfit, population, _BOTH)
        tried = [self._check(population[0], self.benchmark)]
        for _ in range(_CORRECTIONS):
            population[1:] += self.rng.normal(0, 0.003, population[1:].shape)
            population = self._evolve(self._misfit, population, _CORRECTION)
            tried.append(self._check(population[0], self.benchmark))
        _, point, self._offset = min(tried, key=lambda one: one[0])
        return point

    def verdicts(self, point: Floats) -> dict[str, str]:
        """The parameters that are "undetermined", or at their "lower bound" or "upper bound"."""
        found, least = {}, self._misfit(point[:, None])[0]
        for index, name in enumerate(self.space.free):
            stride = min(self.space.axes[name].stride(RATIO), 0.5)
            shares = [point[index] + side * stride for side in (-1, 1)]
            # The others may make up for it, as a longer step does for a higher sensitivity.
            misfits = [self._profile(point, index, share) for share in shares if 0 <= share <= 1]
            self.advance(_PROFILE * (2 - len(misfits)))
            if min(misfits) < least * (1 + _FLAT) + _TINY:
                found[name] = "undetermined"
            elif not _AT_BOUND < point[index] < 1 - _AT_BOUND:
                found[name] = "lower bound" if point[index] < 0.5 else "upper bound"
        return found

    def _errors(self, points: Floats) -> Floats:
        return self.followers.errors(self.space.rule, self.space.drivers(points))

    def _misfit(self, points: Floats) -> Floats:
        if self.benchmark is None:
            return self._errors(points)
        traffic = self._traffic(points, self.benchmark)
        return _combined(self._errors(points), traffic + self._offset, self.benchmark.targets)

    def _traffic(self, points: Floats, benchmark: Benchmark) -> Floats:
        """Where the jam lasts, the ring runs on for as long again, so that a dying one shows."""
        found, drivers = benchmark.measured, self.space.drivers(points)
        periods = 1 + benchmark.jam_lasts
        return benchmark.line_up.traffic(self.space.rule, drivers, _DEEP * found.jam_speed, periods)

    def _check(self, point: Floats, benchmark: Benchmark) -> tuple[float, Floats, Floats]:
        """The point's misfit by the engine's own run, the point, and the offset that this shows."""
        points = point[:, None].copy()
        traffic = self._traffic(points, benchmark)
        if np.isfinite(traffic[0, 0, 0]):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # those of the chosen point come with its run
                results = benchmark.run(self.space.parameters(point)).results
            # A large difference belongs to this point alone, and would mislead the search.
            offset = results - traffic[0, 0]
            self._offset = np.where(np.abs(offset) < _NO_WAVE * np.abs(results), offset, 0)
            traffic += self._offset
            traffic[0, 0] = results
        return _combined(self._errors(points), traffic, benchmark.targets)[0], points[:, 0], self._offset

    def _profile(self, point: Floats, index: int, share: float) -> float:
        """The least misfit with one coordinate held."""

        def misfit(points: Floats) -> Floats:
            points[index] = share
            return self._misfit(points)

        size = max(_SMALL_POPULATION * point.size, 5)
        population = point + self.rng.normal(0, 0.08, (size, point.size))
        population[0] = point
        return float(misfit(self._evolve(misfit, population, _PROFILE)[:1].T)[0])

    def _spread_out(self) -> Floats:
        """A Latin hypercube."""
        count = len(self.space.free)
        size = _POPULATION * max(count, 3)
        ranks = self.rng.permuted(np.tile(np.arange(size), (count, 1)), axis=1).T
        return (ranks + self.rng.random(ranks.shape)) / size

    def _evolve(self, misfit: Callable[[Floats], Floats], population: Floats, generations: int) -> Floats:
        """The population after so many generations, with its best point first."""
        from scipy.optimize import differential_evolution

        result = differential_evolution(
            lambda points: np.minimum(misfit(points.copy()), 1e9),
            [(0, 1)] * population.shape[1],
            strategy="randtobest1bin",
            maxiter=generations,
            tol=0,
            mutation=(0.4, 0.9),
            recombination=0.9,
            seed=self.rng,
            callback=lambda intermediate_result: self.advance(1),
            polish=False,
            init=np.clip(population, 0, 1),
            updating="deferred",
            vectorized=True,
        )
        self.advance(generations - result.nit)
        return np.asarray(result.population[np.argsort(result.population_energies, kind="stable")])


def generations(space: SearchSpace, *, runs_free: bool) -> int:
    """How many a calibration takes: of the plain rule's search, the rule's own, and its profiles."""
    both = _BOTH + _CORRECTIONS * _CORRECTION
    return 2 * _FOLLOWING + both * runs_free + 2 * _PROFILE * len(space.free)


def _combined(errors: Floats, traffic: Floats, targets: Floats) -> Floats:
    """The root of the weighted squares of all misses."""
    # An even flow has next to no spread, and a miss of that is no larger for it.
    sizes = np.maximum(np.abs(targets), 0.2 * targets[0])
    misses = (traffic - targets) / sizes
    wave = np.minimum(np.abs(misses[..., 2]), _NO_WAVE)
    misses[..., 2] = np.nan_to_num(wave, nan=_NO_WAVE) * np.isfinite(targets[2])
    total = errors**2 + (misses**2 * _WEIGHTS[: misses.shape[1]]).sum(axis=(1, 2))
    return np.asarray(np.sqrt(np.where(np.isnan(total), np.inf, total)))
