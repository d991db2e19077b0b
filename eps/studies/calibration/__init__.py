"""The model and the real system: measurements, validation, starting from a recorded state, and calibration."""
