"""Files in and out.

``formats`` parses record files, and ``records`` turns their channels into checked records. ``tables`` reads flatfiles,
scenarios, sites and spectra. ``stores`` keeps results as NetCDF and Zarr, and ``exports`` writes for other programs.
"""
