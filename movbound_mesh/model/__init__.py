"""Species, reactions, regions and rate calibration."""
