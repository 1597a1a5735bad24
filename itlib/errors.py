"""The four ways a request can fail. Every message names the cause and a remedy."""


class DataError(ValueError):
    """The data are missing, damaged or not what they were said to be.

    Examples
    --------
    >>> itlib.Market([[101.0, 52.0], [103.0, 51.0]], [0.01, 0.02])
    Traceback (most recent call last):
    itlib.errors.DataError: returns looks like prices or price ratios: ...
    """


class InfeasibleError(ValueError):
    """No portfolio can meet the constraints. Raised only when that is proven.

    Examples
    --------
    >>> itlib.track(itlib.simulate(20, 50), itlib.Constraints(max_assets=8, max_weight=0.1))
    Traceback (most recent call last):
    itlib.errors.InfeasibleError: max_assets=8 with max_weight=0.1 can invest only 80%; allow ...
    """


class UnsupportedError(ValueError):
    """A method was given a constraint that it cannot honour.

    Examples
    --------
    >>> itlib.track(itlib.simulate(20, 50), itlib.Constraints(ucits=itlib.Ucits()), itlib.Greedy())
    Traceback (most recent call last):
    itlib.errors.UnsupportedError: Greedy cannot honour ucits; leave that out or use another ...
    """


class SolverError(RuntimeError):
    """A method found no valid portfolio. One may still exist.

    Examples
    --------
    >>> class Careless:
    ...     def solve(self, problem):
    ...         return np.full(problem.n_assets, 0.1)
    >>> itlib.track(itlib.simulate(5, 50), method=Careless())
    Traceback (most recent call last):
    itlib.errors.SolverError: Careless returned weights that break the constraints: the weights ...
    """


class _TooManyAssetsError(SolverError):
    """The method's answer holds more than `max_assets`. At a higher limit it may succeed."""
