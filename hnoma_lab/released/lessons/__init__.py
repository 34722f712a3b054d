"""What copies of the released link design still call."""
