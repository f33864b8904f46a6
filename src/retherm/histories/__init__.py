"""Private. Reads the text files that `retherm autocorr` takes.

A file passes through in blocks of lines, so a long one costs only the numbers that are kept.
Each block is a Series or a DataFrame whose index is the number of the line.
"""
