"""All that touches numba's internals: kernels, the compile cache, records, pointers and lanes.

It imports no layer but `_base`.
"""
