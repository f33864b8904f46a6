"""Private. Reading a config, the kinds of value in it, and the sections that the modes share."""
