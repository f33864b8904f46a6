"""Private. Monte Carlo updates of the Wilson action, and the chain that applies them."""
