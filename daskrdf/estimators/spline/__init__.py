"""The estimator that fits ln g with a penalised spline."""
