"""Private. What every layer may use: errors, safe files, the machine, and plain physical values."""
