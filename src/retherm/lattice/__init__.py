"""Private. Geometry, the gauge field, and the staples and forces of the gauge actions."""
