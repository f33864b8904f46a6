"""Private. A stream as a value, how it is advanced and measured, its verdict and its delivery."""
