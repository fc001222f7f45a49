"""The parameters' layout, the hazards, eq. (3), and each kind of model that extends it."""
