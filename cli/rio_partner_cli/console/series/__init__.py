"""A time series: the grid of its days, and one day with its track."""
