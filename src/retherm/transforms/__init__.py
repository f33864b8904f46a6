"""What makes another field on the same lattice: smearing and gauge fixing."""
