import tracemalloc
from functools import partial

import numpy as np
import pytest

import itlib
from benchmarks import plain_beam
from itlib import BeamSearch, Constraints, Widening

SHORT = Constraints(allow_short=True)
MARKET = itlib.simulate(22, 100, seed=2)


def portfolios_of(model="mse"):
    return plain_beam.Portfolios(MARKET.returns.to_numpy(), MARKET.benchmark.to_numpy(), model, 88)


def held(method):
    return tuple(MARKET.assets.get_indexer(itlib.track(MARKET, SHORT, method).weights.index))


def kept(method):
    return itlib.track(MARKET, SHORT, method).details["path"]["weights"].map(frozenset).tolist()


def shortlist(portfolios, method, distance, refined, selected):
    """Describe every refinement in full, and pick from them all at once."""
    refined = sorted(refined, key=portfolios.fitness)
    if method.improving and len(selected) == method.width:
        refined = [m for m in refined if portfolios.fitness(m) < max(selected.values())]
    if len(refined) <= 2 * method.width:
        return refined
    points = np.zeros((len(refined), portfolios.n))
    for point, members in zip(points, refined, strict=True):
        point[list(members)] = portfolios.weights(members)
    if method.diversity == "sspw":
        points = (points**2).sum(axis=1)
    elif method.diversity == "returns":
        points = points @ portfolios.later.T
    chosen = itlib.disperse(points, 2 * method.width, method.dispersion, distance=distance)
    return [refined[i] for i in chosen]


@pytest.mark.parametrize("improving", [False, True])
@pytest.mark.parametrize("dispersion", ["sum", "min-sum"])
@pytest.mark.parametrize(
    ("model", "diversity", "distance"),
    [
        *((model, "sspw", None) for model in ("mse", "tev", "temv", "mv", "gmvp")),
        ("mse", "returns", None),
        ("temv", "returns", "root_pearson"),
        ("mse", "returns", "chebyshev"),
        *(("mse", "weights", name) for name in (None, "jaccard", "manhattan", "minkowski")),
        *(("tev", "weights", name) for name in ("canberra", "squared", "pearson")),
    ],
)
def test_it_follows_the_pseudo_code(model, diversity, distance, dispersion, improving):
    options = {"dispersion": dispersion, "diversity": diversity, "improving": improving}
    method = Widening(model=model, width=3, distance=distance, **options)
    portfolios = portfolios_of(model)
    distance = distance or ("pearson" if diversity == "returns" else "euclidean")
    diverse = partial(shortlist, portfolios, method, distance)
    assert held(method) == plain_beam.wider(portfolios, 3, diverse)


@pytest.mark.parametrize("pool", ["all", "each"])
def test_the_other_pools(pool):
    portfolios, method = portfolios_of(), Widening(width=3, pool=pool)
    selected = new = list(portfolios.start(3))
    while new:
        offers = []
        for parents in [selected] if pool == "all" else [[members] for members in new]:
            refined = {r for m in parents for r in portfolios.refinements(m)}
            offers += shortlist(portfolios, method, "euclidean", refined - {*selected, *offers}, {})
        selected = sorted(selected + offers, key=portfolios.fitness)[:3]
        new = [members for members in selected if members in offers]
    assert held(method) == selected[0]
    assert kept(method) != kept(Widening(width=3))


@pytest.mark.parametrize("dispersion", ["sum", "min-sum", "random"])
def test_a_shortlist_of_everything_is_beam_search(dispersion):
    assert kept(Widening(dispersion=dispersion, shortlist=1000)) == kept(BeamSearch())
    assert kept(Widening(dispersion=dispersion)) != kept(BeamSearch())


def test_the_readers_own_functions():
    assert kept(Widening(diversity=lambda weights, returns: weights @ weights)) == kept(Widening())
    own = Widening(diversity=lambda weights, returns: returns, distance="pearson")
    assert kept(own) == kept(Widening(diversity="returns"))
    own = Widening(diversity="weights", distance=lambda x, y: abs(x - y).sum())
    assert kept(own) == kept(Widening(diversity="weights", distance="manhattan"))
    with pytest.raises(itlib.DataError, match="your diversity function"):
        kept(Widening(diversity=lambda weights, returns: weights[weights > 0.3]))


def test_only_the_random_shortlist_depends_on_the_seed():
    by_lot = partial(Widening, dispersion="random")
    assert kept(by_lot(seed=1)) == kept(by_lot(seed=1)) != kept(by_lot(seed=2))
    assert kept(Widening(seed=1)) == kept(Widening(seed=2))


@pytest.mark.parametrize("diversity", ["sspw", "returns", "weights"])
@pytest.mark.parametrize("dispersion", ["sum", "min-sum"])
def test_the_order_of_the_assets_does_not_matter(dispersion, diversity):
    method = Widening(dispersion=dispersion, diversity=diversity)
    turned = itlib.Market(MARKET.returns.iloc[:, ::-1], MARKET.benchmark)
    first, second = (itlib.track(market, SHORT, method).weights for market in (MARKET, turned))
    assert first.to_dict() == pytest.approx(second.to_dict())


@pytest.mark.parametrize("diversity", ["sspw", "returns", "weights"])
def test_3000_assets_need_no_square_matrix(diversity):
    market = itlib.simulate(3000, 100)
    rules = Constraints(min_assets=8, max_assets=8, allow_short=True)
    itlib.track(MARKET, rules, Widening(diversity=diversity))  # so that imports are not counted
    tracemalloc.start()
    itlib.track(market, rules, Widening(diversity=diversity))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 0}, "width must be"),
        ({"shortlist": 2.5}, "shortlist must be"),
        ({"dispersion": "min_sum"}, "Did you mean 'min-sum'"),
        ({"diversity": "return"}, "Did you mean 'returns'"),
        ({"distance": "jaccard"}, "add diversity='weights'"),
        ({"distance": "pearson"}, "add diversity='returns'"),
        ({"pool": "every"}, "pool must be"),
        ({"improving": "no"}, "True or False"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Widening(**options)


def test_one_validation_period_has_no_correlation():
    with pytest.raises(itlib.DataError, match="raise validation_share"):
        itlib.track(MARKET[:12], SHORT, Widening(diversity="returns"))
