"""Private. Geometry, the gauge field and the local terms of the Wilson action."""
