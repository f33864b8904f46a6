"""Private. Smearing and gauge fixing, which make another field on the same lattice."""
