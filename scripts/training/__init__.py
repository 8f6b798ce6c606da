"""Training of the learned listener: `prepare` makes the material, `train` fits the network, `validate` scores it."""
