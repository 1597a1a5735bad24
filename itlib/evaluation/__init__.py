"""Judging methods: the backtest, the grid search, resampling and stochastic dominance."""
