"""The path under which released copies of `when_noma_pays` import its picture."""

from hnoma_lab.studies import saving_maps

__all__ = ["saving_maps"]
