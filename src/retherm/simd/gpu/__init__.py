"""Runs the kernels on an NVIDIA card, where each lane of each job is one thread.

`ptx` compiles a kernel, `launch` starts it on the `arrays` in the card's memory, and `driver` is
all that speaks to the card. No thread of a launch may read what another one writes.
"""
