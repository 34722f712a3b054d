"""Drawing and bookkeeping for the project's own notebooks. Not part of the stable interface."""
