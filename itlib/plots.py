"""The book's figures, in one colour-blind-safe style.

Each plot draws on `ax`, or on a new figure, and returns the axes. None changes matplotlib's global
settings.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from itlib._arguments import choice, instance, whole
from itlib._series import checked
from itlib.evaluation.dominance import _to_order
from itlib.evaluation.result import Backtest
from itlib.market import Market
from itlib.portfolio import Portfolio, PortfolioPath

__all__ = [
    "COLOURS",
    "cumulative_difference",
    "distributions",
    "error_by_size",
    "figure",
    "growth",
    "heat_map",
    "search_tree",
    "weights",
]

#: The palette of Okabe and Ito, with five of Paul Tol's colours and a brown. The index is black,
#: and a series named after a method has that method's colour: blue for greedy selection, orange for
#: the LASSO, green for evolution, red for swap search, purple for `Miqp`, sky for branch and bound,
#: indigo for `Decs`, wine for the hybrid heuristic, olive for hill-climbing, teal for beam search,
#: rose for widening, and brown for `Forecast`.
COLOURS = {
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "red": "#D55E00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "indigo": "#332288",
    "wine": "#882255",
    "olive": "#999933",
    "teal": "#44AA99",
    "rose": "#CC6677",
    "brown": "#663300",
    "yellow": "#F0E442",
    "grey": "#999999",
    "black": "#000000",
}
_METHODS = {
    "greedy": "blue",
    "lasso": "orange",
    "differentialevolution": "green",
    "swapsearch": "red",
    "miqp": "purple",
    "branchandbound": "sky",
    "decs": "indigo",
    "hybridheuristic": "wine",
    "hillclimbing": "olive",
    "beamsearch": "teal",
    "widening": "rose",
    "forecast": "brown",
}
_DASHES = ("-", "--", ":", "-.")

Results = Backtest | Mapping[str, Backtest]


def figure(
    xlabel: str = "",
    ylabel: str = "",
    title: str | list[str] | list[list[str]] = "",
    *,
    percent: str = "",
    size: tuple[float, float] = (7.2, 3.6),
    share: bool = True,
) -> Any:
    """Return empty axes in the book's style: one for each title, laid out as the titles are.

    Parameters
    ----------
    xlabel, ylabel : str
    title : str, list of str, or list of such lists
    percent : {"", "x", "y", "xy"}
        The axes on which fractions are written as percentages.
    size : (float, float)
        Width and height in inches.
    share : bool
        Whether the axes have one vertical scale.

    Examples
    --------
    >>> left, right = itlib.plots.figure("Assets", "Weight", ["Before", "After"], percent="y")
    """
    titles = np.array(title, ndmin=2)
    _, axes = plt.subplots(
        *titles.shape, figsize=size, dpi=110, sharey=share, squeeze=False, layout="constrained"
    )
    for (_, column), ax in np.ndenumerate(axes):
        ax.set_prop_cycle(color=list(COLOURS.values())[:6])
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#E6E6E6", linewidth=0.7)
        ax.set_axisbelow(True)
        _label(ax, xlabel, "" if column else ylabel, percent)
    for ax, text in zip(axes.flat, titles.flat, strict=True):
        ax.set_title(text, loc="left", fontsize=11)
    return axes.reshape(np.shape(title))[()]


def growth(results: Results, *, ax: Axes | None = None) -> Axes:
    """Plot the value of 100 invested in each backtest and in the index.

    Examples
    --------
    >>> rules = itlib.Constraints(max_assets=10)
    >>> ax = itlib.plots.growth(itlib.backtest(itlib.simulate(), rules, window=250, hold=50))
    >>> [line.get_label() for line in ax.lines]
    ['Index', 'Forecast']
    """
    named = _named(results)
    ax = _axes(ax, "Value of 100 invested", "Growth out of sample")
    index = next(iter(named.values()))._simple()[1]
    ax.plot(_time(ax, index.index), 100 * (1 + index).cumprod(), color="black", label="Index")
    for (name, result), colour in zip(named.items(), _colours(named), strict=True):
        if not result.returns.index.equals(index.index):
            raise ValueError(f"{name} covers other periods than the first result; plot it apart.")
        value = 100 * (1 + result._simple()[0]).cumprod()
        ax.plot(_time(ax, value.index), value, color=colour, linewidth=1.2, label=str(name))
    ax.legend(frameon=False)
    return ax


def cumulative_difference(results: Results, *, ax: Axes | None = None) -> Axes:
    """Plot each backtest's compound return so far minus the index's.

    Examples
    --------
    >>> rules = itlib.Constraints(max_assets=10)
    >>> result = itlib.backtest(itlib.simulate(), rules, window=250, hold=50)
    >>> ax = itlib.plots.cumulative_difference({"10 assets": result})
    """
    named = _named(results)
    ax = _axes(ax, "Portfolio minus index, % of start", "Cumulative difference", "y")
    for (name, result), colour in zip(named.items(), _colours(named), strict=True):
        ours, theirs = ((1 + series).cumprod() for series in result._simple())
        ax.plot(_time(ax, ours.index), ours - theirs, color=colour, linewidth=1.2, label=str(name))
    ax.axhline(0, color="black", linewidth=0.8)
    ax.legend(frameon=False)
    return ax


def weights(result: Backtest, *, most: int = 25, ax: Axes | None = None) -> Axes:
    """Plot the target weights through time, for the `most` assets with the largest positions.

    Examples
    --------
    >>> rules = itlib.Constraints(max_assets=10)
    >>> ax = itlib.plots.weights(itlib.backtest(itlib.simulate(), rules, window=250, hold=50))
    """
    instance("result", result, Backtest, "itlib.backtest(market, window=250, hold=21)")
    whole("most", most)
    size = result.weights.abs().mean()
    held = size[size > 0].sort_values(ascending=False, kind="stable").index
    shown = result.weights[held[:most]].T
    if ax is None:
        ax = figure(size=(7.2, max(2.6, 1.2 + 0.17 * len(shown))))
        some = (
            f"the largest {most} of {len(held)} assets held"
            if len(held) > most
            else "all assets held"
        )
        ax.set_title(f"Target weights: {some}", loc="left", fontsize=11)
    periods = np.asarray(_time(ax, result.returns.index))
    edges = result.returns.index.get_indexer(result.weights.index)
    if periods.dtype.kind in "Mfiu" and len(periods) > 1:  # the last period has a width too
        edges = np.append(periods[edges], periods[-1] + (periods[-1] - periods[-2]))
    else:
        edges = np.append(edges, len(periods))
    top, shorts = shown.abs().max(axis=None), (shown < 0).any(axis=None)
    mesh = ax.pcolormesh(
        edges,
        np.arange(len(shown) + 1),
        np.ma.masked_equal(shown.to_numpy(), 0),
        cmap="RdBu" if shorts else "viridis_r",
        vmin=-top if shorts else 0,
        vmax=top,
    )
    ax.set_yticks(np.arange(len(shown)) + 0.5, map(str, shown.index), fontsize=8)
    ax.set_ylim(len(shown), 0)
    ax.grid(False)
    ax.figure.colorbar(mesh, ax=ax, format=PercentFormatter(1), label="Weight (blank: not held)")
    return ax


def error_by_size(
    paths: PortfolioPath | Mapping[str, PortfolioPath],
    test: Market | None = None,
    *,
    periods_per_year: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the root mean squared error against the limit on assets, as fitted and in `test`.

    The errors are per period unless you pass `periods_per_year`.

    Examples
    --------
    >>> market = itlib.simulate()
    >>> path = itlib.track_path(market[:500], itlib.Constraints(max_assets=30), itlib.Greedy())
    >>> ax = itlib.plots.error_by_size(path, market[500:], periods_per_year=252)
    """
    named = (
        {next(iter(paths.values())).method: paths} if isinstance(paths, PortfolioPath) else paths
    )
    unit = "annualised" if periods_per_year else "per period"
    ax = _axes(ax, f"RMSE, {unit}", "Error against portfolio size", "y")
    samples = {"in sample": None} if test is None else {"out of sample": test, "in sample": None}
    for (name, path), colour in zip(named.items(), _colours(named), strict=True):
        instance("each path", path, PortfolioPath, "itlib.track_path(market, constraints)")
        for (sample, market), dashes in zip(samples.items(), _DASHES, strict=False):
            errors = path.rmse(market) * (periods_per_year or 1) ** 0.5
            ax.plot(errors.index, errors, color=colour, linestyle=dashes, label=f"{name}, {sample}")
    ax.set_xlabel("Most assets allowed, K")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax


def search_tree(portfolio: Portfolio, height: str = "fitness", *, ax: Axes | None = None) -> Axes:
    """Plot what `HillClimbing`, `BeamSearch` or `Widening` kept, each joined to its parent.

    The `height` is the ``"fitness"``, or the ``"concentration"``: the sum of squared weights over
    that of equal weights on the same assets. The line that leads to the answer is black.

    Examples
    --------
    >>> portfolio = itlib.track(itlib.simulate(30), method=itlib.BeamSearch())
    >>> ax = itlib.plots.search_tree(portfolio)
    """
    instance("portfolio", portfolio, Portfolio, "itlib.track(market, method=itlib.BeamSearch())")
    choice("height", height, ("fitness", "concentration"))
    path = portfolio.details.get("path")
    if not isinstance(path, pd.DataFrame):
        raise ValueError(
            f"{portfolio.method} records no path; use HillClimbing, BeamSearch or Widening."
        )
    squares = [len(held) * sum(w * w for w in held.values()) for held in path["weights"]]
    points = np.column_stack([path["n_assets"], path[height] if height == "fitness" else squares])
    children = np.flatnonzero(path["parent"] >= 0)
    ends = points[path["parent"].to_numpy()[children]], points[children]
    edges = np.stack([*ends, np.full_like(ends[0], np.nan)], axis=1).reshape(-1, 2)
    ax, (colour,) = ax or figure(), _colours([portfolio.method])
    ax.plot(*edges.T, color=colour, linewidth=0.8)
    ax.plot(*points.T, ".", color=colour, markersize=4, label="Kept")
    ax.plot(*points[path["on_path"]].T, color="black", linewidth=1.2, label="Way to the answer")
    scale = "log" if height == "fitness" and points.min() > 0 else "linear"
    ax.set(xlabel="Assets held", ylabel=height.capitalize(), yscale=scale)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.legend(frameon=False)
    return ax


def distributions(samples: Mapping[str, Any], order: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot the curves that `dominates` compares. The lower curve is the better one.

    They are the samples' distribution functions at `order` 1, and the areas under those at 2.

    Examples
    --------
    >>> ax = itlib.plots.distributions({"calm": [0.0, 0.01], "wild": [-0.02, 0.03]}, order=2)
    """
    values = {name: np.sort(checked(name, sample)) for name, sample in samples.items()}
    points = np.unique(np.concatenate(list(values.values())))
    height = "Share at or below" if order == 1 else "Area under the distribution"
    ax = _axes(ax, height, "", "xy")
    for i, (name, colour) in enumerate(zip(values, _colours(values), strict=True)):
        steps = np.searchsorted(values[name], points, side="right") / len(values[name])
        style: dict[str, Any] = {
            "drawstyle": "steps-post" if order == 1 else "default",
            "ls": _DASHES[i % 4],
        }
        ax.plot(points, _to_order(points, steps, order), color=colour, label=str(name), **style)
    ax.set_xlabel("Return")
    ax.legend(frameon=False, loc="upper left")
    return ax


def heat_map(
    values: pd.Series,
    regions: Mapping[str, pd.Series] | None = None,
    *,
    label: str = "",
    scale: str = "linear",
    ax: Axes | None = None,
) -> Axes:
    """Plot a column of a `GridSearch`'s summary over its two settings, and outline some regions.

    The first setting runs upwards and the second to the right. Each cell reaches halfway to the
    next, so a point can be marked at its own coordinates.

    Parameters
    ----------
    values : Series
    regions : mapping from a name to a Series of booleans, optional
        Such as `GridSearch.equivalent` returns. The names label the lines, for a legend.
    label : str
        For the colour bar; by default the name of `values`.
    scale : {"linear", "log", "signed"}
        The last has white at zero.

    Examples
    --------
    >>> grid = {"max_assets": [5, 10], "ridge": [0.0, 1e-5, 2e-5]}
    >>> market = itlib.simulate(20, 100)
    >>> search = itlib.grid_search(market, method=itlib.Greedy(), grid=grid, samples=5)
    >>> ax = itlib.plots.heat_map(search.summary()["rmse_test"], {"best": search.equivalent()})
    """
    choice("scale", scale, ("linear", "log", "signed"))
    if not isinstance(values, pd.Series) or values.index.nlevels != 2:
        raise ValueError("values must be a Series over two settings; fix any other with .xs().")
    if regions is not None and not isinstance(regions, Mapping):
        raise TypeError("regions must map names to regions, as in {'best': search.equivalent()}.")
    if scale == "log" and not values.min() > 0:
        raise ValueError("scale='log' needs values above zero; use 'linear' or 'signed'.")
    cells, ax = values.unstack(), ax or figure()
    x, y = _edges(cells.columns), _edges(cells.index)
    norm = {"linear": None, "log": LogNorm(), "signed": CenteredNorm()}[scale]
    colours = "PuOr" if scale == "signed" else "YlGnBu"
    mesh = ax.pcolormesh(x, y, cells.to_numpy(dtype=float), cmap=colours, norm=norm)
    bar = ax.figure.colorbar(mesh, ax=ax, label=label or str(values.name or ""), format="%g")
    if scale == "log":
        bar.locator, bar.minorformatter = LogLocator(subs=(1, 2, 5)), NullFormatter()
    for k, (name, region) in enumerate((regions or {}).items()):
        inside = np.pad(region.reindex(values.index).unstack().eq(True).to_numpy(), 1)
        across, up = np.diff(inside[:, 1:-1], axis=0), np.diff(inside[1:-1], axis=1)
        pieces = [[(x[j], y[i]), (x[j + 1], y[i])] for i, j in np.argwhere(across)]
        pieces += [[(x[j], y[i]), (x[j], y[i + 1])] for i, j in np.argwhere(up)]
        points = np.array([[*piece, (np.nan, np.nan)] for piece in pieces]).reshape(-1, 2)
        colour, width = (("red", 3.0), ("black", 1.2), ("purple", 1.2))[k % 3]
        (line,) = ax.plot(*points.T, color=COLOURS[colour], lw=width, label=str(name))
        line.set(clip_on=False, path_effects=[withStroke(linewidth=2, foreground="white")])
    ax.set(xlabel=str(cells.columns.name), ylabel=str(cells.index.name))
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    ax.grid(False)
    return ax


def _edges(centres: pd.Index) -> np.ndarray:
    if centres.dtype.kind not in "iuf" or centres.hasnans or len(centres) < 2:
        raise ValueError(f"a heat map needs two or more numbers for {centres.name}; use a table.")
    x = centres.to_numpy(dtype=float)
    padded = np.r_[2 * x[0] - x[1], x, 2 * x[-1] - x[-2]]
    return (padded[1:] + padded[:-1]) / 2


def _label(ax: Axes, xlabel: str, ylabel: str, percent: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    for letter, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if letter in percent:
            axis.set_major_formatter(lambda value, _: f"{round(100 * value, 8):zg}%")


def _axes(ax: Axes | None, ylabel: str, title: str, percent: str = "") -> Axes:
    ax = ax or figure(title=title)
    _label(ax, "", ylabel, percent)
    return ax


def _named(results: Results) -> Mapping[str, Backtest]:
    named = results if isinstance(results, Mapping) else {"": results}
    for result in named.values() or [None]:
        instance("each result", result, Backtest, "itlib.backtest(market, window=250, hold=21)")
    return named if isinstance(results, Mapping) else {str(results.returns.name): results}


def _colours(names: Iterable[str]) -> list[str]:
    """A method's own colour for a series named after it, and the remaining ones for the rest."""
    own = [_METHODS.get(str(name).lower().replace(" ", "").replace("-", "")) for name in names]
    free = [colour for colour in list(COLOURS)[:-1] if colour not in own]
    spare = iter(free * len(own))
    return [COLOURS[colour or next(spare)] for colour in own]


def _time(ax: Axes, labels: pd.Index) -> Any:
    """Set up the horizontal axis for these labels, and return them in a form it can draw."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    else:
        ax.set_xlabel(str(labels.name or "period").capitalize())
    return labels.to_numpy() if getattr(labels, "tz", None) is None else labels.tz_localize(None)
