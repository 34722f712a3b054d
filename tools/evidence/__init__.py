"""`make evidence`: the checks that are too long for the test suite."""
