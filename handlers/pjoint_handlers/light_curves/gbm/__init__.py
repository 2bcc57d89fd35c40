"""Fermi/GBM's count files: CTIME and CSPEC, which hold rows, and TTE, which holds photons."""
