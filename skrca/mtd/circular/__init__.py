"""The mixture transition distribution of angles, with von Mises components."""
