"""How the regressors read a lag matrix: its columns, their units, and the gaps in its rows."""
