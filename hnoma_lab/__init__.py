"""What stands on `hnoma_core`: readers, reports, checks, plots, widgets and the `hnoma` command."""

import hnoma_core.released  # noqa: F401  It answers the paths of modules that have moved.
