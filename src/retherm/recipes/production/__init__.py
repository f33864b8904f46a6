"""Private. Production: from a target spacing to an ensemble with a verdict."""
