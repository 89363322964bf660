"""From the user's containers and labels to float64 arrays."""
