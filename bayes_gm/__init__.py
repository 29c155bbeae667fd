"""Bayesian earthquake ground-motion modelling. The public names are listed in ``__init__.pyi``."""

import lazy_loader

# Names load on first use, so that reading a file or printing help does not import JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
