"""Hazard curves, uniform hazard spectra and disaggregations, as OpenQuake and the USGS's nshmp write them.

Each program's module lists a file's `Contents`. `choosing` settles on one site, period and probability of those.
"""

from bayes_gm.io.tables.hazard.reading import is_hazard_file, read_disaggregation, read_hazard

__all__ = ["is_hazard_file", "read_disaggregation", "read_hazard"]
