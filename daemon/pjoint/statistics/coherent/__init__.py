"""What the detectors' responses make of the rates: `coherent_snr`, positions, fluxes and limits."""
