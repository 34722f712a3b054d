"""The one solver behind every scheme and both designs. It is internal; see docs/solver.md."""
