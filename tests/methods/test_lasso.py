import re
import warnings

import numpy as np
import pytest

import itlib
from benchmarks.baselines import lasso as in_cvxpy
from itlib import Constraints, Lasso

SHORT = Constraints(allow_short=True)
TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11}


def market_of(seed, n=25, periods=32):
    """Part of a larger index, on few periods, so that short sales are wanted."""
    whole = itlib.simulate(2 * n, periods, seed)
    return whole.select(whole.assets[:n])


def dense(portfolio, market):
    return portfolio.weights.reindex(market.assets, fill_value=0.0).to_numpy()


def path_of(market, rules=SHORT, variant="budget"):
    return Lasso(variant=variant).path(itlib.Problem(market.returns, market.benchmark, rules))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("shape", [(25, 32), (30, 20)])
@pytest.mark.parametrize(
    ("variant", "short"),
    [("budget", True), ("rescaled", True), ("rescaled", False), ("price_ratios", True)],
)
def test_both_forms_agree_with_cvxpy(variant, short, shape):
    rules, shift = Constraints(allow_short=short), variant == "price_ratios"
    for seed in range(4):
        market = market_of(seed, *shape)
        data, target = (100 * (x.to_numpy() + shift) for x in (market.returns, market.benchmark))
        path = path_of(market, rules, variant)
        knot = len(path.errors) // 2
        penalty, error = (x[knot - 1 : knot + 1].mean() for x in (path.penalties, path.errors))
        for ours, theirs in [
            ({"penalty": penalty}, {"tau": 1e4 * penalty * len(market)}),
            ({"max_error": error}, {"delta": 100 * error * len(market) ** 0.5}),
        ]:
            x = in_cvxpy(data, target, budget=variant == "budget", short=short, **theirs, **TIGHT)
            weights = dense(itlib.track(market, rules, Lasso(variant=variant, **ours)), market)
            assert weights == pytest.approx(x / x.sum(), abs=2e-4)
            assert 0 < np.count_nonzero(weights) < shape[0]
            assert np.abs(weights[weights != 0]).min() > 1e-8


@pytest.mark.parametrize("variant", ["budget", "rescaled", "price_ratios"])
def test_every_knot_meets_the_optimality_conditions(variant):
    rng = np.random.default_rng(0)
    for seed in range(40):
        market = market_of(seed, int(rng.integers(2, 40)), int(rng.integers(3, 50)))
        returns = market.returns
        if seed % 2:
            returns = returns.join(returns.iloc[:, :3].add_suffix("b")).assign(cash=0.0)
        shift = variant == "price_ratios"
        data, target = returns.to_numpy() + shift, market.benchmark.to_numpy() + shift
        path = path_of(itlib.Market(returns, market.benchmark), SHORT, variant)
        assert path.penalties[-1] == 0
        assert (np.diff(path.penalties) < 0).all()
        for penalty, w in zip(path.penalties, path.weights, strict=True):
            slopes, slack = 2 * (data @ w - target) @ data / len(data), 1e-10
            if variant == "budget":
                assert w.sum() == pytest.approx(1)
                slopes -= slopes[w.argmax()] + penalty
            assert np.abs(slopes + penalty * np.sign(w))[w != 0].max(initial=0) < slack
            assert np.abs(slopes).max() < penalty + slack


def test_the_path_runs_from_long_only_to_no_constraint():
    market = market_of(0)
    path = path_of(market)
    for weights, rules in ((path.weights[0], Constraints()), (path.weights[-1], SHORT)):
        expected = dense(itlib.track(market, rules, itlib.Weighting()), market)
        assert weights == pytest.approx(expected, abs=1e-6)


def test_the_two_settings_and_the_details_name_the_same_point():
    market = market_of(1)
    first = itlib.track(market, SHORT, Lasso(penalty=path_of(market).penalties[0] / 3))
    second = itlib.track(market, SHORT, Lasso(max_error=first.details["max_error"]))
    assert second.weights.to_dict() == pytest.approx(first.weights.to_dict())
    assert second.details["penalty"] == pytest.approx(first.details["penalty"])
    norm = first.weights.abs().sum()
    assert (first.status, second.status) == ("optimal", "optimal")
    assert first.objective == pytest.approx(first.mse + first.details["penalty"] * norm)
    assert second.objective == pytest.approx(norm)


@pytest.mark.parametrize("rules", [SHORT, Constraints()])
def test_a_bound_too_tight_gives_one_that_works(rules):
    market = market_of(2)
    with pytest.raises(itlib.InfeasibleError, match="too tight") as caught:
        itlib.track(market, rules, Lasso(max_error=1e-6))
    smallest = float(re.search(r"meet is (\S+);", str(caught.value))[1])
    assert smallest == pytest.approx(itlib.track(market, rules, itlib.Weighting()).mse ** 0.5, 1e-4)
    with warnings.catch_warnings(action="ignore"):
        assert itlib.track(market, rules, Lasso(max_error=smallest)).mse <= smallest**2 * 1.000001


def test_settings_that_do_nothing_warn_and_give_the_long_only_portfolio():
    market = market_of(3)
    expected = itlib.track(market, None, itlib.Weighting()).mse
    for rules, method, message in [
        (SHORT, Lasso(max_error=0.09), "does not bind"),
        (Constraints(), Lasso(penalty=1e-5), "no effect"),
    ]:
        with pytest.warns(UserWarning, match=message) as caught:
            assert itlib.track(market, rules, method).mse == pytest.approx(expected)
        assert caught[0].filename == __file__


@pytest.mark.parametrize("short", [False, True])
def test_the_search_takes_the_weakest_penalty_within_the_limit(short):
    market, variants = market_of(4), set()
    for size in (1, 3, 10, 22, 24):
        rules = Constraints(max_assets=size, allow_short=short)
        portfolio = itlib.track(market, rules, Lasso())
        variants.add(variant := portfolio.details["variant"])
        path = path_of(market, rules, variant)
        counts = np.count_nonzero(path.weights, axis=1)
        assert portfolio.details["penalty"] == path.penalties[counts <= size].min()
        assert len(portfolio.weights) == size or not short
        refitted = itlib.track(market, rules, Lasso(refit=True))
        best = itlib.track(market.select(portfolio.weights.index), rules, itlib.Weighting())
        assert refitted.mse == pytest.approx(best.mse)
    assert variants == {"budget", "rescaled"}


def test_what_cannot_be_done_is_explained():
    market, three = market_of(0), Constraints(max_assets=3, allow_short=True)
    for method, message in [
        (Lasso(variant="budget"), "only removes short sales"),
        (Lasso(penalty=1e-6), "leave the setting out"),
        (Lasso(penalty=1.0, variant="rescaled"), "invests nothing"),
    ]:
        with pytest.raises(itlib.SolverError, match=message):
            itlib.track(market, three, method)
    with pytest.raises(itlib.UnsupportedError, match="max_weight"):
        itlib.track(market, Constraints(max_weight=0.2), Lasso())
    with pytest.raises(ValueError, match="only one"):
        Lasso(penalty=1e-6, max_error=0.01)


@pytest.mark.data("nikkei225", "sp100")
@pytest.mark.parametrize(
    ("name", "periods", "variant", "short"),
    [("nikkei225", 100, "budget", True), ("sp100", 30, "price_ratios", False)],
)
def test_the_path_ends_cleanly_once_the_members_span_every_period(name, periods, variant, short):
    path = path_of(itlib.load(name)[:periods], Constraints(allow_short=short), variant)
    assert np.count_nonzero(path.weights, axis=1).max() <= periods + 1
    assert short or path.weights.min() >= 0
    assert (np.diff(path.errors) < 1e-12).all()


@pytest.mark.parametrize("variant", ["budget", "rescaled"])
def test_mixes_and_near_copies_of_other_assets_do_no_harm(variant):
    for seed in range(60):
        market = market_of(seed, 4, 8)
        first, second = market.returns["S1"], market.returns["S2"]
        returns = market.returns.assign(mix=(first + second) / 2, copy=second.astype("float32"))
        method = Lasso(penalty=0, variant=variant, refit=variant == "rescaled")
        portfolio = itlib.track(itlib.Market(returns, market.benchmark), SHORT, method)
        assert portfolio.mse == pytest.approx(itlib.track(market, SHORT, method).mse, rel=1e-4)


@pytest.mark.parametrize("variant", ["budget", "rescaled", "price_ratios"])
def test_an_asset_that_is_the_index_is_held_alone(variant):
    market = market_of(0, 20, 80)
    market = itlib.Market(market.returns.assign(fund=market.benchmark), market.benchmark)
    assert list(itlib.track(market, None, Lasso(penalty=0, variant=variant)).weights.index) == [
        "fund"
    ]


def test_a_path_by_size_leaves_out_the_limits_that_the_budget_cannot_meet():
    path = itlib.track_path(market_of(4), SHORT, Lasso(variant="budget"))
    assert 10 < min(path) < max(path) == 25


def test_a_warning_reaches_the_reader_of_a_parallel_backtest():
    with pytest.warns(UserWarning, match="does not bind"):
        itlib.backtest(market_of(0), SHORT, Lasso(max_error=1), window=20, hold=5, n_jobs=2)


def test_a_refit_that_is_not_true_or_false_is_refused():
    with pytest.raises(TypeError, match="refit must be True or False, not 'no'"):
        Lasso(refit="no")
