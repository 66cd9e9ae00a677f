"""Where adaptive CSMA settles, and the best that any scheduler could do.

Rates in this package are packets per frame time, and arrays follow the scenario's links.
"""
