"""The spline estimator fits ln g with a penalised B-spline."""
