"""Private. Restriction and prolongation between spacings a and 2a."""
