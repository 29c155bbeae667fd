"""The steps of a simulation, in their order: draw, split, synthesise, measure and store."""
