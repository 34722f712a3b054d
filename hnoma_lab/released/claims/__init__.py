"""Tests of the paper's statements, and the paper's setting."""
