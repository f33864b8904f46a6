"""Private. The `retherm` command. Each command imports what it needs, so --help is quick."""
