"""The one solver behind every scheme and both designs. It is internal.

See docs/appendix/solver.md.
"""
