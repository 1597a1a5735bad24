import subprocess
import sys

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils import estimator_checks

import itlib
from itlib.sklearn import IndexTracker

MARKET = itlib.simulate(30, 200)


@pytest.mark.parametrize("arrays", [False, True])
def test_a_grid_search_scores_what_a_loop_over_track_does(arrays):
    X, y = (each.to_numpy() if arrays else each for each in (MARKET.returns, MARKET.benchmark))
    tracker = IndexTracker(constraints=itlib.Constraints(max_weight=0.3), method=itlib.Greedy())
    search = GridSearchCV(tracker, {"max_assets": np.array([4, 12])}, cv=TimeSeriesSplit(3))
    for size, score in zip((4, 12), search.fit(X, y).cv_results_["mean_test_score"], strict=True):
        rules, errors = itlib.Constraints(max_assets=size, max_weight=0.3), []
        for t in (50, 100, 150):
            fund, test = itlib.track(MARKET[:t], rules, itlib.Greedy()), MARKET[t : t + 50]
            errors.append(itlib.measures.rmse(fund.returns(test), test.benchmark))
        assert score == pytest.approx(-np.mean(errors))
    assert np.count_nonzero(search.best_estimator_.coef_) == 12


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_set_params",
        "check_estimators_unfitted",
    ],
)
def test_it_keeps_the_conventions(check):
    """The other checks fit data that cannot be returns."""
    getattr(estimator_checks, check)("IndexTracker", IndexTracker())


def test_blanks_are_taken_and_other_dates_or_columns_are_not():
    X, y = MARKET.returns.copy(), MARKET.benchmark
    X.iloc[5, 0] = np.nan
    tracker = IndexTracker(5).fit(X, y)
    assert np.isfinite(tracker.predict(X)).all()
    with pytest.raises(itlib.DataError, match="different dates"):
        tracker.fit(X[1:], y[:-1])
    with pytest.raises(ValueError, match="feature names"):
        tracker.predict(X.iloc[:, ::-1])


def test_without_scikit_learn_the_error_says_what_to_install():
    script = "import sys; sys.modules['sklearn'] = None; import itlib; import itlib.sklearn"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert 'pip install "scikit-learn' in done.stderr
