from functools import partial

import numpy as np
import pandas as pd
import pytest

import itlib
from benchmarks import reference
from itlib import Constraints, Forecast, SwapSearch, measures

TEN = Constraints(max_assets=10)


def bare(market):
    """Without the true index weights."""
    return itlib.Market(market.returns, market.benchmark, prices=market.prices)


def estimate(market, **options):
    return Forecast(**options).estimate(
        itlib.Problem(market.returns, market.benchmark, assets=market.assets)
    )


@pytest.mark.data("ftse100", "sp100", "nikkei225", "sp500", "sp500_2006", "sp500_2015")
def test_the_default_beats_the_r_package_out_of_sample():
    ratios = []
    for row in reference.read("peer_out_of_sample").itertuples():
        market, rules = itlib.load(row.dataset), Constraints(max_assets=row.max_assets)
        result = itlib.backtest(market, rules, window=row.window, hold=row.hold, drift=False)
        ratios.append(
            measures.tracking_error(result.returns, result.benchmark) / row.tracking_error
        )
    assert max(ratios) < 0.9
    assert np.exp(np.log(ratios).mean()) < 0.78


@pytest.mark.parametrize("weighting", ["cap", "price", "equal"])
def test_it_recovers_the_weights_that_the_index_ends_with(weighting):
    market = itlib.simulate(40, 301, weighting=weighting)
    found = estimate(market[:300])
    assert found.drifts == (weighting != "equal")
    assert found.index_weights == pytest.approx(market.index_weights.iloc[300], abs=1e-4)


@pytest.mark.parametrize("weighting", ["cap", "equal"])
def test_given_weights_are_used_and_brought_up_to_date(weighting):
    market = itlib.simulate(100, 21, weighting=weighting)  # far too short to fit them
    found = itlib.track(market[:20], TEN).details["index_weights"]
    assert found.to_numpy() == pytest.approx(market.index_weights.iloc[20], abs=1e-12)


def test_the_weights_of_part_of_the_index_are_a_prior():
    market = itlib.simulate(200, 40).select(itlib.simulate(200, 2).assets[:180])
    truth = market.index_weights.iloc[-1]
    helped, alone = (itlib.track(m, TEN).details["index_weights"] for m in (market, bare(market)))
    assert helped.sum() == pytest.approx(1)
    assert (helped - truth).abs().sum() < (alone - truth).abs().sum() / 2


def test_with_nothing_switched_on_it_is_the_sample():
    market = itlib.simulate(30, 100)
    problem = itlib.Problem(market.returns, market.benchmark)
    assert estimate(market, blend=0, index_drifts=False).gram == pytest.approx(
        problem.gram, abs=1e-15
    )


@pytest.mark.parametrize("clusters", [False, "sectors"])
def test_the_model_is_the_one_that_is_documented(clusters):
    market = itlib.simulate(12, 80, n_sectors=3)
    options = {"blend": 1, "half_life": None, "robust": False}
    found = estimate(market, clusters=clusters and market.sectors, **options)
    returns, b = market.returns.to_numpy(), found.index_weights
    x = returns @ b
    beta = np.linalg.lstsq(x[:, None], returns)[0][0]
    moments = (returns - np.outer(x, beta)).T @ (returns - np.outer(x, beta)) / 80
    scales, model = np.outer(*[moments.diagonal() ** 0.5] * 2), np.eye(12)
    for sector in set(market.sectors) if clusters else ():
        inside = (market.sectors == sector).to_numpy()
        pairs = np.outer(inside, inside) & ~np.eye(12, dtype=bool)
        model[pairs] = max((moments / scales)[pairs].mean(), 0)
    factor = np.outer(beta, beta) * np.mean(x**2) + model * scales
    for w in np.random.default_rng(0).dirichlet(np.ones(12), 5):
        assert w @ found.gram @ w == pytest.approx((w - b) @ factor @ (w - b))


def test_all_the_components_give_back_the_sample():
    market = itlib.simulate(10, 200)
    options = {"half_life": None, "robust": False}
    model, sample = (estimate(market, blend=b, factors=10, **options).gram for b in (1, 0))
    assert model == pytest.approx(sample, abs=1e-8)


def test_the_clusters_find_the_sectors():
    market = itlib.simulate(60, 1000, n_sectors=6)
    given, found, none = (estimate(market, clusters=c).gram for c in (market.sectors, True, False))
    assert np.linalg.norm(found - given) < np.linalg.norm(none - given) / 3


@pytest.mark.parametrize("seed", range(25))
def test_any_market_gives_a_positive_semi_definite_forecast(seed):
    rng = np.random.default_rng(seed)
    n, periods = rng.choice([1, 2, 5, 40]), rng.choice([1, 2, 3, 30, 120])
    market = itlib.simulate(n, periods, seed=seed)
    returns, index = market.returns.copy(), market.benchmark.copy()
    if seed % 2:
        returns = returns.assign(cash=0.0, copy=returns.iloc[:, 0], fund=index)
    if seed % 3 == 0:
        returns.iloc[0], index.iloc[0] = 0.0, 0.0
    if seed % 5 == 0:
        returns.iloc[-1, 0], returns.iloc[0, -1] = -1.0, 900.0
    market, method = itlib.Market(returns, index), Forecast(factors=seed % 4)
    found = estimate(market, factors=seed % 4)
    assert np.linalg.eigvalsh(found.gram).min() >= -1e-12 * abs(found.gram).max()
    assert found.index_weights.min() >= 0 and found.index_weights.sum() == pytest.approx(1)
    assert len(itlib.track(market, Constraints(max_assets=3), method).weights) <= 3


def test_the_order_of_the_assets_does_not_matter():
    market = itlib.simulate(50, 100)
    turned = estimate(market.select(market.assets[::-1])).gram[::-1, ::-1]
    assert turned == pytest.approx(estimate(market).gram, abs=1e-12)


def test_it_tracks_simulated_markets_better():
    ratios = []
    for seed in range(6):
        market = bare(itlib.simulate(150, 500, seed=seed))
        run = partial(itlib.backtest, market, Constraints(max_assets=20), window=250, hold=250)
        ours, plain = (
            run(m).summary().loc["rmse", "value"] for m in (None, SwapSearch(iterations=500))
        )
        ratios.append(ours / plain)
    assert max(ratios) < 1 and np.mean(ratios) < 0.9


def test_the_future_is_not_seen():
    market = bare(itlib.simulate(30, 200))
    changed = itlib.Market(
        pd.concat([market.returns[:150], -market.returns[150:]]), market.benchmark
    )
    first, second = (itlib.backtest(m, TEN, window=100, hold=50).weights for m in (market, changed))
    assert first.equals(second)


class Own:
    """A reader's method, which works from the returns and answers with a Series."""

    def solve(self, problem):
        inverse = np.linalg.pinv(problem.active_returns[:, :5].T @ problem.active_returns[:, :5])
        return pd.Series(inverse.sum(axis=0) / inverse.sum())


@pytest.mark.parametrize(
    "method",
    [
        itlib.Greedy(),
        itlib.BranchAndBound(),
        itlib.Miqp(),
        itlib.DifferentialEvolution(),
        itlib.Decs(generations=200),
        itlib.HybridHeuristic(),
        itlib.LogPenalty(),
        itlib.MeasureSearch(),
        itlib.BeamSearch(validation_share=0),
        Own(),
    ],
    ids=lambda method: type(method).__name__,
)
def test_any_method_on_the_gram_matrix_can_use_it(method):
    market, rules = bare(itlib.simulate(12, 100)), Constraints(max_assets=5)
    found, best = (
        itlib.track(market, rules, Forecast(m)) for m in (method, itlib.BranchAndBound())
    )
    weights = found.weights.reindex(market.assets, fill_value=0).to_numpy()
    value = weights @ estimate(market).gram @ weights
    assert found.details["method"] == type(method).__name__
    assert best.status == "optimal" and best.objective <= value * (1 + 1e-7)
    if not isinstance(method, Own):
        assert value < 1.3 * best.objective
    if not isinstance(method, itlib.HybridHeuristic):  # it reports the root
        assert found.objective == pytest.approx(value)
    assert found.mse == pytest.approx(measures.mse(found.returns(market), market.benchmark))


def test_it_honours_every_rule_of_its_method():
    market = itlib.simulate(60, 300)
    rules = Constraints(
        max_assets=25,
        ucits=itlib.Ucits(),
        groups=itlib.Groups(market.sectors, min_weight=0.08),
        max_turnover=0.1,
    )
    result = itlib.backtest(bare(market), rules, window=200, hold=50)
    assert result.turnover.iloc[1] <= 0.1 + 1e-8
    shares = Constraints(max_assets=10, whole_shares=itlib.WholeShares(capital=50_000))
    assert itlib.track(market, shares, Forecast(itlib.HybridHeuristic())).cash < 0.02


def test_windows_can_be_solved_side_by_side():
    run = partial(itlib.backtest, bare(itlib.simulate(30, 300)), TEN, window=100, hold=50)
    assert run(n_jobs=2).weights.equals(run().weights)


@pytest.mark.parametrize(
    "method",
    [
        itlib.BeamSearch(),
        itlib.Weighting("tev"),
        itlib.MeasureSearch("mae"),
        itlib.MeasureSearch(excess=0.0),
        itlib.LogPenalty("huber"),
        itlib.Lasso(variant="price_ratios"),
        Forecast(),
    ],
    ids=repr,
)
def test_a_method_that_needs_real_periods_is_refused(method):
    with pytest.raises(itlib.UnsupportedError, match="needs the real periods"):
        itlib.track(itlib.simulate(10, 50), method=Forecast(method))


def test_bad_settings_are_named():
    for options, message in [
        ({"blend": 80}, "from 0 to 1"),
        ({"half_life": 60}, "share of the window"),
        ({"clusters": "sectors"}, "dict or Series"),
        ({"index_drifts": "auto"}, "True, False or None"),
        ({"method": itlib.Greedy}, r"pass Greedy\(\)"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            Forecast(**options)
    with pytest.raises(itlib.DataError, match="none of the market's assets"):
        itlib.track(itlib.simulate(10, 50), method=Forecast(clusters={"AAPL": "IT"}))


def test_the_part_of_the_index_that_the_assets_lack_is_counted():
    market = bare(itlib.simulate(30, 200))
    alone = itlib.track(market.select("S01"))
    assert alone.objective == pytest.approx(alone.mse)
    few = itlib.track(market.select(market.assets[:8]))
    assert few.objective == pytest.approx(few.mse, rel=0.2)


def test_an_index_with_a_higher_beta_than_any_long_portfolio_is_followed():
    market = itlib.simulate(20, 500, seed=1)
    geared = itlib.Market(market.returns.assign(cash=1e-5), 1.5 * market.benchmark)
    fund = itlib.track(geared[:250], Constraints(allow_short=True))
    assert measures.beta(fund.returns(geared[250:]), geared[250:].benchmark) > 0.92


def test_an_asset_that_is_the_index_is_all_that_is_bought():
    market = itlib.simulate(60, 250)
    market = itlib.Market(market.returns.assign(fund=market.benchmark), market.benchmark)
    assert itlib.track(market, TEN).weights["fund"] == pytest.approx(1, abs=1e-6)


def test_its_method_sees_the_validation_periods():
    class Checking(Own):
        def solve(self, problem):
            assert problem.validation.n_periods == 30
            return super().solve(problem)

    market = itlib.simulate(10, 130)
    found = itlib.track(market, Constraints(allow_short=True), Forecast(Checking()), validation=30)
    truth = market.index_weights.iloc[100].to_numpy()
    assert found.details["index_weights"].to_numpy() == pytest.approx(truth, abs=1e-3)


def test_a_frozen_price_is_not_taken_for_cash():
    market = itlib.simulate(60, 250)
    market = itlib.Market(market.returns.assign(frozen=0.0), 0.6 * market.benchmark)
    trusting, wary = (itlib.track(market, TEN, Forecast(robust=r)).weights for r in (False, True))
    assert wary.get("frozen", 0) < 0.8 * trusting["frozen"]


def test_unknown_sectors_are_no_cluster():
    market = itlib.simulate(30, 100, n_sectors=2)
    some = market.sectors[market.sectors == "sector 1"]
    padded = some.reindex(market.assets).fillna("Unknown")
    assert (estimate(market, clusters=some).gram == estimate(market, clusters=padded).gram).all()
