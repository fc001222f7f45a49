"""Native code for long work: when to use it, and where it is kept.

A formula is recorded apart from its data. Another process compiles that shape into a cache, while
the work goes on in NumPy and changes over when the code is there.
"""
