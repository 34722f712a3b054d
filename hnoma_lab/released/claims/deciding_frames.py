"""The rare frames that decide a mean error, under their released path."""

from hnoma_lab.paper.grid_check import deciding_frames, weighted_frames

__all__ = ["deciding_frames", "weighted_frames"]
