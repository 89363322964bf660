"""The shared recursion: its filter, its simulation and its stationary moments."""
