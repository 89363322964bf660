"""What every model family shares. Internal: nothing here is part of the public API."""
