"""Tower dynamics from the top accelerometer: the Langevin model, stiffness and vibration."""
