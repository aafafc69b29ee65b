"""The loss, the network, its training and calibration."""
