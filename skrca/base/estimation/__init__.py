"""Restarts, standard errors, and fitted models as weighted lists of components."""
