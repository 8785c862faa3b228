"""In: a neighbour file, polygons, a matrix or another library's graph. Out: a checked `Graph`.

Each source first becomes `Links`. Other folders read a graph's insides through `parts_of`.
"""
