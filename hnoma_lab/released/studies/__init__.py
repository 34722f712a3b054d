"""Pictures that copies of released studies still draw."""
