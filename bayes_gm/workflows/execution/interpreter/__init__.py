"""Run a traced JAX program in NumPy.

XLA takes seconds to compile what draws a record's parameters, and a suite then needs it for a fraction of a second.
`translation` turns the traced program into a flat list of steps, `operations` does each, and `program` runs and stores it.
"""
