"""The blind search: triggers from an instrument's counts alone, with no seed to say when."""
