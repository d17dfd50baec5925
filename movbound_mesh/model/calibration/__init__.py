"""From macroscopic rates to the radii and probabilities of one time step."""
