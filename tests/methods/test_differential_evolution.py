from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import itlib
from benchmarks.baselines import differential_evolution as transcription
from itlib import Constraints, DifferentialEvolution

MARKET = itlib.simulate(14, 60)
ARRAYS = MARKET.returns.to_numpy(), MARKET.benchmark.to_numpy()


def run(size=4, short=True, market=MARKET, **settings):
    rules = Constraints(max_assets=size, allow_short=short)
    return itlib.track(market, rules, DifferentialEvolution(**settings))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [3, 8, 14])
def test_without_noise_it_is_the_pseudo_code_draw_for_draw(size, seed):
    ours = run(size, population=12, generations=25, noise_chances=(0, 0), seed=seed)
    weights = ours.weights.reindex(MARKET.assets, fill_value=0.0).to_numpy()
    assert weights == pytest.approx(transcription(*ARRAYS, size, 12, 25, seed), abs=1e-10)


@pytest.mark.parametrize(("chances", "sigma"), [((0.5, 0.0), 5.0), ((0.0, 0.4), 1.0)])
def test_each_noise_term_acts_as_in_the_pseudo_code(chances, sigma):
    error, seeds = itlib.Problem(*ARRAYS).mse, range(100)
    theirs = [error(transcription(*ARRAYS, 12, 8, 15, seed, chances, sigma)) for seed in seeds]
    noisy, quiet = (
        [
            run(12, population=8, generations=15, noise_chances=c, noise=sigma, seed=s).mse
            for s in seeds
        ]
        for c in (chances, (0, 0))
    )
    assert stats.ks_2samp(noisy, theirs).pvalue > 0.01 > 1e-4 > stats.ks_2samp(quiet, theirs).pvalue


def test_the_seed_fixes_the_run_and_the_history_ends_at_the_result():
    first, again, other = (run(generations=10, seed=seed) for seed in (1, 1, 2))
    assert first.weights.equals(again.weights)
    assert first.mse != other.mse
    history = first.details["history"]
    assert len(history) == 11
    assert (np.diff(history) <= 0).all()
    assert history[0] > history[-1] == pytest.approx(first.mse)
    assert first.status == "feasible"


def test_it_weights_its_set_exactly_and_comes_near_the_best_set():
    gram = itlib.Problem(*ARRAYS).gram
    best = min(1 / np.linalg.inv(gram[np.ix_(s, s)]).sum() for s in combinations(range(14), 4))
    for portfolio in (run(seed=seed) for seed in range(10)):
        own = itlib.track(MARKET.select(portfolio.weights.index), None, itlib.Weighting())
        assert portfolio.mse == pytest.approx(own.mse, rel=1e-5)
        assert 1 - 1e-9 < portfolio.mse / best < 1.1


def test_short_sales_appear_only_when_allowed():
    market = itlib.Market(MARKET.returns, MARKET.returns @ ([1.5, -0.5] + [0] * 12))
    assert run(6, True, market).weights.min() < -0.3
    assert run(6, False, market).weights.min() > 0


@pytest.mark.parametrize("short", [False, True])
def test_awkward_markets_give_valid_portfolios(short):
    brief = MARKET[:3]
    copies = itlib.Market(np.tile(brief.returns.assign(cash=0.0), 2), brief.benchmark)
    for market, size in ((copies, 10), (copies, 1), (MARKET.select("S01"), 5)):
        assert 1 <= len(run(size, short, market, scale=2, generations=30).weights) <= size


@pytest.mark.parametrize(
    "bad", [{"population": 3}, {"scale": 2.5}, {"crossover": 50}, {"noise_chances": 0.1}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        DifferentialEvolution(**bad)


def test_constraints_it_cannot_honour_are_refused_by_name():
    with pytest.raises(itlib.UnsupportedError, match="min_weight"):
        itlib.track(MARKET, Constraints(min_weight=0.05), DifferentialEvolution())


@pytest.mark.parametrize("kind", [list, np.array])
def test_any_pair_of_chances_makes_the_same_method(kind):
    methods = {DifferentialEvolution(noise_chances=each([0.1, 0.2])) for each in (kind, tuple)}
    assert len(methods) == 1
