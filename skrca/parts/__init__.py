"""What the families share: noise, parameters, distributions and the state-space form."""
