"""The boundaries in time. Space is always periodic."""

PERIODIC, OPEN = BOUNDARIES = "periodic", "open"
