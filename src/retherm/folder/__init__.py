"""Private. A results folder: its paths, its record and guards, and the migration of older ones."""
