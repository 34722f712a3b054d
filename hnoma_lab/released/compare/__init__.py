"""What the released own_channels notebook calls, through `comparison`."""
