"""What will happen: time grids, file readers, providers and calibration."""
