"""From a scenario to draws of a target's parameters."""
