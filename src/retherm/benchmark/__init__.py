"""Private. Times the kernels, and measures what this machine could do at best."""
