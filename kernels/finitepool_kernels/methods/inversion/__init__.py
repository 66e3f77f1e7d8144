"""Clock time from the transforms, by numerical inversion along a Bromwich line. It serves any law.

`digits` says what a law allows. Then read `in_t`, for the queue at a time, or `in_x`, for the laws of waits. Each takes
its nodes from the transforms method, or from `floats`. `ripples` bounds what lies beyond the nodes.
"""
