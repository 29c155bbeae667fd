"""The package's own files, in NetCDF and Zarr, and their format versions."""
