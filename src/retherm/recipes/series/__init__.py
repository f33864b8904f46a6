"""A series: one production for each of several spacings or couplings."""
