"""Which candidates are tried, and how each is fitted, scored and checked."""
