"""Private. Gauge files and measurement files.

Only `files` knows the lane layout. The modules of the formats move plain arrays, a chunk at a time,
so a header can be read without importing Numba.
"""
