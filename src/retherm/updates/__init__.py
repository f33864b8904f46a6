"""Private. Monte Carlo updates of the gauge field, and the chain that applies them."""
