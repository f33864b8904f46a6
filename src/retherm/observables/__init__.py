"""Private. Wilson loops, the Wilson flow and topology.

Kernels write one value a site, and those are summed in double precision and in a fixed order.
"""
