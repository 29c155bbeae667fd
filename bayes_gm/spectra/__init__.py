"""Target spectra that the simulators take."""
