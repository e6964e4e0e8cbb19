"""FITS, with astropy for its headers and its compression."""
