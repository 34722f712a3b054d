"""The pictures of released notebooks."""
