"""Records for other programs: AT2, CSV, miniSEED and OpenSees."""
