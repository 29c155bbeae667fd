"""From the channels of a file, or ObsPy's traces, to checked records in cm/s^2."""
