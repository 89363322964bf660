"""The posterior of an RCA model: priors, the sampler and its diagnostics."""
